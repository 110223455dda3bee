import { RLP, type RLPInput } from 'micro-eth-signer/core/rlp.js'
import { isRingsumError, RingsumError } from '../errors/index.js'
import { concat, utf8 } from '../internal/bytes.js'
import { isJsonObject } from '../internal/json.js'
import type { SignerClient } from '../keys/client.js'
import { evmAddressOf, type Hex, toHex, uncompressedPublicKey } from './address.js'
import { bytesFrom, invalid } from './values.js'

const VIEM_TYPES: Readonly<Record<string, number>> = { legacy: 0, eip2930: 1, eip1559: 2, eip4844: 3, eip7702: 4 }
/** What viem carries beside a transaction's own fields. */
const VIEM_EXTRAS = ['account', 'chain', 'nonceManager', 'parameters', 'kzg', '_capabilities', 'blobs', 'sidecars']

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
    if (original instanceof Uint8Array) return toHex(original)
    // JSON writes a large number with fewer digits than viem would sign.
    const isLarge = typeof inner === 'bigint' || (Number.isInteger(inner) && !Number.isSafeInteger(inner))
    return isLarge ? String(BigInt(inner)) : inner
  })

/** viem reads any error's `details` as text, and shows its `shortMessage`. Programs read ours as an object, so it is both. */
function forViem(error: unknown): never {
  if (!isRingsumError(error)) throw error
  Object.defineProperty(error.details, 'toLowerCase', { value: () => '', configurable: true })
  throw Object.assign(error, { shortMessage: error.message })
}

type Sidecar = Record<'blob' | 'commitment' | 'proof', Hex | Uint8Array>

/** A node takes a blob transaction together with its blobs. They are not signed, so they never go to the server. */
function withSidecars(raw: Uint8Array, sidecars: readonly Sidecar[]): Uint8Array {
  const lists = (['blob', 'commitment', 'proof'] as const).map((part) =>
    sidecars.map((one) => bytesFrom(part, one[part])),
  )
  return concat([raw.subarray(0, 1), RLP.encode([RLP.decode(raw.subarray(1)) as RLPInput, ...lists])])
}

/**
 * An account for viem, whose every signature goes through the server's policy. It cannot sign a bare hash.
 * @throws `kms/wrong-curve`, and what the client throws.
 * @example
 * import { createRemoteAccount } from 'ringsum/evm'
 * import { createSignerClient } from 'ringsum/keys'
 * import { createWalletClient } from 'viem'
 *
 * const account = await createRemoteAccount({ client: createSignerClient({ url, apiKey }), keyId: 'hot' })
 * await createWalletClient({ account, transport: http(nodeUrl) }).sendTransaction({ chain: null, to, value })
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
    client.sign({ keyId, payload, secondFactor: await options.secondFactor?.() }).catch(forViem)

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
      const { blobs, sidecars } = transaction as { blobs?: unknown; sidecars?: Sidecar[] | false }
      if (blobs && sidecars === undefined)
        forViem(invalid('blobs', "need their sidecars, which viem's prepareTransactionRequest adds"))
      const { signedTransaction } = await sign({ case: 'evmTransaction', value })
      return toHex(sidecars ? withSidecars(signedTransaction, sidecars) : signedTransaction)
    },
    async signAuthorization({ contractAddress, address = contractAddress as Hex, chainId, nonce }) {
      const { signature } = await sign({ case: 'evmAuthorization', value: toJson({ address, chainId, nonce }) })
      const [r, s, v] = [toHex(signature.subarray(0, 32)), toHex(signature.subarray(32, 64)), signature[64] as number]
      return { address, chainId, nonce, r, s, v: BigInt(v), yParity: v - 27 }
    },
  }
}
