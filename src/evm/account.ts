import { RingsumError } from '../errors/index.js'
import { utf8 } from '../internal/bytes.js'
import { isJsonObject } from '../internal/json.js'
import type { SignerClient } from '../keys/client.js'
import { evmAddressOf, type Hex, toHex, uncompressedPublicKey } from './address.js'
import { bytesFrom } from './values.js'

const VIEM_TYPES: Readonly<Record<string, number>> = { legacy: 0, eip2930: 1, eip1559: 2, eip4844: 3, eip7702: 4 }
/** What viem carries beside a transaction's own fields. */
const VIEM_EXTRAS = ['account', 'chain', 'nonceManager', 'parameters', 'kzg', '_capabilities']

/** A wallet key on a signer server, in the shape of viem's `LocalAccount`. */
export interface RemoteAccount {
  type: 'local'
  source: 'ringsum'
  address: Hex
  publicKey: Hex
  signMessage(request: { message: string | { raw: Hex | Uint8Array } }): Promise<Hex>
  signTypedData(typedData: object): Promise<Hex>
  signTransaction(transaction: object): Promise<Hex>
  signAuthorization(request: {
    address?: Hex
    contractAddress?: Hex
    chainId: number
    nonce: number
  }): Promise<{ address: Hex; chainId: number; nonce: number; r: Hex; s: Hex; v: bigint; yParity: number }>
}

const toJson = (value: unknown): string =>
  JSON.stringify(value, function (this: Record<string, unknown>, name, inner) {
    // From the holder, since a Buffer has made itself an object by now.
    const original = this[name]
    return original instanceof Uint8Array ? toHex(original) : typeof inner === 'bigint' ? String(inner) : inner
  })

/**
 * An account for viem, whose every signature goes through the server's policy. It cannot sign a bare hash.
 * @throws `kms/wrong-curve`, and what the client throws.
 * @example
 * const account = await createRemoteAccount({ client: createSignerClient({ url, apiKey }), keyId: 'hot' })
 * await createWalletClient({ account, chain, transport: http() }).sendTransaction({ to, value })
 */
export async function createRemoteAccount(options: {
  client: SignerClient
  keyId: string
  /** Asked before each request, for the header `X-Second-Factor`. */
  secondFactor?(): string | undefined | Promise<string | undefined>
}): Promise<RemoteAccount> {
  const { client, keyId } = options
  const { curve, publicKey } = await client.key(keyId)
  if (curve !== 'secp256k1') throw new RingsumError('kms/wrong-curve', `"${keyId}" is not an Ethereum key.`)
  const sign = async (payload: Parameters<SignerClient['sign']>[0]['payload']): ReturnType<SignerClient['sign']> =>
    client.sign({ keyId, payload, secondFactor: await options.secondFactor?.() })

  return {
    type: 'local',
    source: 'ringsum',
    address: evmAddressOf(publicKey),
    publicKey: toHex(uncompressedPublicKey(publicKey)),
    async signMessage({ message }) {
      const value = isJsonObject(message) ? bytesFrom('message', message.raw) : utf8(message)
      return toHex((await sign({ case: 'evmMessage', value })).signature)
    },
    async signTypedData(typedData) {
      const { types, primaryType, domain, message } = typedData as Record<string, unknown>
      return toHex(
        (await sign({ case: 'evmTypedData', value: toJson({ types, primaryType, domain, message }) })).signature,
      )
    },
    async signTransaction(transaction) {
      const fields = Object.fromEntries(Object.entries(transaction).filter(([name]) => !VIEM_EXTRAS.includes(name)))
      const value = toJson({ ...fields, type: VIEM_TYPES[fields.type] ?? fields.type })
      return toHex((await sign({ case: 'evmTransaction', value })).signedTransaction)
    },
    async signAuthorization({ contractAddress, address = contractAddress as Hex, chainId, nonce }) {
      const { signature } = await sign({ case: 'evmAuthorization', value: toJson({ address, chainId, nonce }) })
      const [r, s, v] = [toHex(signature.subarray(0, 32)), toHex(signature.subarray(32, 64)), signature[64] as number]
      return { address, chainId, nonce, r, s, v: BigInt(v), yParity: v - 27 }
    },
  }
}
