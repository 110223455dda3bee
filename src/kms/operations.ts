import { base58, base64 } from '@scure/base'
import { RingsumError } from '../errors/index.js'
import { toHex } from '../evm/address.js'
import { hashPersonalMessage } from '../evm/message.js'
import {
  hashEvmAuthorization,
  hashEvmTransaction,
  parseEvmAuthorization,
  parseEvmTransaction,
  type SignedEvmTransaction,
  withSignature,
} from '../evm/transaction.js'
import { parseTypedData } from '../evm/typed-data.js'
import { invalid } from '../evm/values.js'
import { bytesToHex } from '../internal/bytes.js'
import { sha256 } from '../internal/sha256.js'
import type { Curve } from '../keys/signer.js'
import { evmAuthorizationIntent, evmMessageIntent, evmTransactionIntent } from '../policy/evm.js'
import { evmTypedDataIntent } from '../policy/evm-typed-data.js'
import type { Intent } from '../policy/intent.js'
import { solanaTransactionIntent } from '../policy/solana.js'
import {
  parseSolanaTransaction,
  placeOfSigner,
  type SolanaTransaction,
  signSolanaTransaction,
} from '../solana/transaction.js'
import type { SigningPlan, SignRequest } from './types.js'

/** One thing to sign, whichever API it came by: all of a {@link SignRequest} but who asks, and for which key. */
export type Operation<T, C extends Curve = Curve> = Pick<
  SignRequest<T, C>,
  'purpose' | 'curve' | 'operation' | 'decode' | 'auditLater'
>

export const EVM_WALLET = { purpose: 'wallet', curve: 'secp256k1' } as const
export const SOLANA_WALLET = { purpose: 'wallet', curve: 'ed25519' } as const

/** The hex of `\xffsolana offchain`, with which no transaction can begin. */
const OFFCHAIN_PREFIX = 'ff736f6c616e61206f6666636861696e'

export const digestPlan = (intent: Intent, digest: Uint8Array): SigningPlan<Uint8Array> => ({
  intent: { ...intent, facts: { ...intent.facts, hash: toHex(digest) } },
  sign: (signer) => signer.sign(digest),
})

export const evmMessage = (message: Uint8Array): Operation<Uint8Array, 'secp256k1'> => ({
  ...EVM_WALLET,
  operation: 'evm.message',
  decode: () => digestPlan(evmMessageIntent(message), hashPersonalMessage(message)),
})

export const evmTypedData = (json: unknown): Operation<Uint8Array, 'secp256k1'> => ({
  ...EVM_WALLET,
  operation: 'evm.typed_data',
  decode({ address }) {
    const typedData = parseTypedData(json)
    const { domain, encodedType, message } = typedData
    const plan = digestPlan(evmTypedDataIntent(typedData, address), typedData.digest)
    return { ...plan, request: { hash: toHex(typedData.digest), domain, type: encodedType, message } }
  },
})

export const evmAuthorization = (read: () => unknown): Operation<Uint8Array, 'secp256k1'> => ({
  ...EVM_WALLET,
  operation: 'evm.authorization',
  decode() {
    const authorization = parseEvmAuthorization(read())
    return digestPlan(evmAuthorizationIntent(authorization), hashEvmAuthorization(authorization))
  },
})

/** `read` runs within the pipeline, so that its refusals are audited too. */
export const evmTransaction = (read: () => unknown): Operation<SignedEvmTransaction, 'secp256k1'> => ({
  ...EVM_WALLET,
  operation: 'evm.transaction',
  async decode({ address }) {
    const json = await read()
    const transaction = parseEvmTransaction(json)
    const { from } = json as { from?: unknown }
    if (String(from ?? address).toLowerCase() !== address.toLowerCase())
      throw invalid('from', "is not this key's address")
    const facts = { nonce: transaction.nonce }
    const { intent, sign } = digestPlan(
      { ...evmTransactionIntent(transaction, address), facts },
      hashEvmTransaction(transaction),
    )
    return {
      intent,
      request: { ...intent.facts, to: transaction.to, value: transaction.value, data: toHex(transaction.data) },
      sign: async (signer) => withSignature(transaction, await sign(signer)),
      transactionIdOf: ({ hash }) => hash,
    }
  },
})

export const solanaMessage = (message: Uint8Array): Operation<Uint8Array, 'ed25519'> => ({
  ...SOLANA_WALLET,
  operation: 'solana.message',
  decode({ publicKey }) {
    // A transaction of any version lists its signers' keys. So what lacks this key cannot be one that it authorises.
    const hex = bytesToHex(message)
    if (hex.includes(bytesToHex(publicKey)) && !hex.startsWith(OFFCHAIN_PREFIX))
      throw new RingsumError('solana/refused', 'This message could be a transaction. Sign it as one.')
    return { intent: { facts: { hash: toHex(sha256(message)) } }, sign: (signer) => signer.sign(message) }
  },
})

/** Gives the addresses in each of Solana's lookup tables, by the table's own. */
export type LookupTableReader = (tables: readonly string[]) => Promise<ReadonlyMap<string, readonly string[]>>

export const solanaTransaction = (
  bytes: Uint8Array,
  recentBlockhash?: string,
  readTables?: LookupTableReader,
): Operation<{ raw: Uint8Array; signature: Uint8Array }, 'ed25519'> => ({
  ...SOLANA_WALLET,
  operation: 'solana.transaction',
  decode({ address }) {
    const parsed = parseSolanaTransaction(bytes, { recentBlockhash })
    const isPayer = placeOfSigner(parsed, address) === 0 // before anything is charged
    const payers = parsed.signatures[0] as Uint8Array
    const planOf = (
      transaction: SolanaTransaction,
    ): SigningPlan<{ raw: Uint8Array; signature: Uint8Array }, 'ed25519'> => ({
      intent: { ...solanaTransactionIntent(transaction, address), facts: { hash: toHex(sha256(transaction.message)) } },
      request: { message: base64.encode(transaction.message) },
      sign: (signer) => signSolanaTransaction({ signer, transaction }),
      transactionIdOf: ({ signature }) =>
        isPayer || payers.some(Boolean) ? base58.encode(isPayer ? signature : payers) : undefined,
    })
    if (!readTables || !parsed.lookupTables?.length) return planOf(parsed)
    return readTables(parsed.lookupTables).then((lookupTables) =>
      planOf(parseSolanaTransaction(bytes, { recentBlockhash, lookupTables })),
    )
  },
})

export const rawBytes = (bytes: Uint8Array): Operation<Uint8Array> => ({
  purpose: 'raw',
  operation: 'raw.sign',
  decode({ curve }) {
    if (curve === 'ed25519')
      return { ...digestPlan({ blind: true }, sha256(bytes)), sign: (signer) => signer.sign(bytes) }
    if (bytes.length !== 32) throw new RingsumError('kms/invalid-request', 'An ECDSA key signs a digest of 32 bytes.')
    return digestPlan({ blind: true }, bytes)
  },
})

/**
 * What the signer's own APIs can sign, for an API of your own. Each gives the part of a request that says what to sign.
 * @example
 * import { signerOperations } from 'ringsum/kms'
 *
 * const signature = await kms.sign({ ...signerOperations.evmMessage(bytes), caller, key: 'hot' })
 */
export const signerOperations = {
  evmMessage,
  evmTypedData,
  evmAuthorization,
  evmTransaction,
  solanaMessage,
  solanaTransaction,
  rawBytes,
}
