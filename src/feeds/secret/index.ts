/**
 * Prices as an encrypted call to Band's contract on Secret Network.
 * @module ringsum/feeds/secret
 */
import { aessiv } from '@noble/ciphers/aes.js'
import { x25519 } from '@noble/curves/ed25519.js'
import { hkdf } from '@noble/hashes/hkdf.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { bech32 } from '@scure/base'
import { feeFor, type GasPrice } from '../../cosmos/fees.js'
import { PubKeySchema } from '../../gen/cosmos/secp256k1_pb.js'
import { AuthInfoSchema, SignDocSchema, SignMode, TxBodySchema, TxRawSchema } from '../../gen/cosmos/tx_pb.js'
import { MsgExecuteContractSchema } from '../../gen/secret/compute_pb.js'
import { bytesToHex, concat, hexToBytes, NO_BYTES, utf8 } from '../../internal/bytes.js'
import { type Random, systemRandom } from '../../internal/environment.js'
import { encodeMessage, packMessage } from '../../internal/protobuf.js'
import { addressBytesOf, addressOf } from '../../keys/address.js'
import type { PacketContent } from '../../tss/index.js'
import { hexField, inRange, invalidField, MAX_INT64, MAX_UINT64 } from '../fields.js'
import { ratesOf } from '../rates.js'
import type { PriceTransaction } from '../transaction.js'

const PREFIX = 'secret'
const HKDF_SALT = '000000000000000000024bead8df69990852c202db0e0097c1a12ea637d7e96d'
/** The chain's own limits. */
const MAX_MEMO_BYTES = 256
const MAX_CHAIN_ID_LENGTH = 50

/** What {@link buildSecretTransaction} takes. */
export interface SecretFields {
  packet: PacketContent
  /** The sender's compressed secp256k1 key. */
  publicKey: Uint8Array
  contractAddress: string
  /** Of the contract, in hex. */
  codeHash: string
  chainId: string
  /** The network's X25519 key for transactions, in hex. */
  chainPubkey: string
  accountNumber: bigint
  /** The account's, and not the packet's. */
  sequence: bigint
  gasLimit: bigint
  /** From `parseGasPrice` in `ringsum/cosmos`. */
  gasPrice: GasPrice
  memo?: string
  /** Default: `crypto.getRandomValues`. */
  random?: Random
}

/** The `secret1…` address of a compressed secp256k1 key. */
export const secretAddressOf = (publicKey: Uint8Array): string => addressOf(publicKey, PREFIX)

function contractBytes(address: string): Uint8Array {
  const decoded = bech32.decodeUnsafe(address)
  const bytes = decoded && decoded.prefix === PREFIX && bech32.fromWordsUnsafe(decoded.words)
  if (bytes && (bytes.length === 20 || bytes.length === 32)) return bytes
  throw invalidField('contractAddress', 'a secret1… address with a good checksum')
}

/** Written out, since `JSON.stringify` cannot give a number of 64 bits. */
function relayJson({ signals, sequence, createdAt }: PacketContent): string {
  const rates = ratesOf(signals)
  const prices = JSON.stringify(rates.map(({ price }) => `${price}`))
  const symbols = JSON.stringify(rates.map(({ symbol }) => symbol))
  return `{"relay":{"rates":${prices},"request_id":${sequence},"resolve_time":${createdAt},"symbols":${symbols}}}`
}

function sharedSecret(secretKey: Uint8Array, chainKey: Uint8Array): Uint8Array {
  try {
    return x25519.getSharedSecret(secretKey, chainKey)
  } catch {
    throw invalidField('chainPubkey', 'an X25519 public key')
  }
}

function encryptedCall({ packet, codeHash, chainPubkey, random = systemRandom }: SecretFields): Uint8Array {
  const plaintext = utf8(bytesToHex(hexField('codeHash', codeHash, 32)) + relayJson(packet))
  const [secretKey, nonce] = [random(32), random(32)]
  const shared = sharedSecret(secretKey, hexField('chainPubkey', chainPubkey, 32))
  const key = hkdf(sha256, concat([shared, nonce]), hexToBytes(HKDF_SALT), NO_BYTES, 32)
  return concat([nonce, x25519.getPublicKey(secretKey), aessiv(key, NO_BYTES).encrypt(plaintext)])
}

/**
 * A `MsgExecuteContract` with the packet's prices in USD, encrypted for the chain. Signed, it is a `TxRaw`.
 * @throws `feeds/invalid-field`, `feeds/unfit-prices`
 * @example
 * import { parseGasPrice } from 'ringsum/cosmos'
 * import { buildSecretTransaction } from 'ringsum/feeds/secret'
 *
 * buildSecretTransaction({ ...account, ...contract, packet, gasLimit: 200_000n, gasPrice: parseGasPrice('0.1uscrt') })
 */
export function buildSecretTransaction(fields: SecretFields): PriceTransaction {
  const { publicKey, chainId, memo = '' } = fields
  if (!chainId || chainId.length > MAX_CHAIN_ID_LENGTH) throw invalidField('chainId', 'a name such as secret-4')
  if (utf8(memo).length > MAX_MEMO_BYTES) throw invalidField('memo', `at most ${MAX_MEMO_BYTES} bytes`)
  const gasLimit = inRange('gasLimit', fields.gasLimit, MAX_INT64)
  const accountNumber = inRange('accountNumber', fields.accountNumber, MAX_UINT64)
  const amount = feeFor(gasLimit, fields.gasPrice)

  const call = packMessage(MsgExecuteContractSchema, {
    sender: addressBytesOf(publicKey),
    contract: contractBytes(fields.contractAddress),
    msg: encryptedCall(fields),
  })
  const signerInfo = {
    publicKey: packMessage(PubKeySchema, { key: publicKey }),
    modeInfo: { single: { mode: SignMode.DIRECT } },
    sequence: inRange('sequence', fields.sequence, MAX_UINT64),
  }
  const parts = {
    bodyBytes: encodeMessage(TxBodySchema, { messages: [call], memo }),
    authInfoBytes: encodeMessage(AuthInfoSchema, { signerInfos: [signerInfo], fee: { amount, gasLimit } }),
  }
  return {
    curve: 'secp256k1',
    digest: sha256(encodeMessage(SignDocSchema, { ...parts, chainId, accountNumber })),
    maxFee: BigInt(amount[0]?.amount ?? 0),
    withSignature: (signature) => encodeMessage(TxRawSchema, { ...parts, signatures: [signature.subarray(0, 64)] }),
  }
}
