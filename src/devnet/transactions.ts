import { timestampMs } from '@bufbuild/protobuf/wkt'
import { feeFor, parseGasPrice } from '../cosmos/fees.js'
import { PubKeySchema } from '../gen/cosmos/secp256k1_pb.js'
import {
  type AuthInfo,
  AuthInfoSchema,
  SignDocSchema,
  SignMode,
  type TxBody,
  TxBodySchema,
  type TxRaw,
  TxRawSchema,
} from '../gen/cosmos/tx_pb.js'
import { utf8 } from '../internal/bytes.js'
import { decodeMessage, encodeMessage, unpackMessage } from '../internal/protobuf.js'
import { sha256 } from '../internal/sha256.js'
import { addressOf } from '../keys/address.js'
import { aminoSignBytesOf, aminoSignDocOf } from '../wallet/amino.js'
import { useAllowance } from './allowances.js'
import { type Message, readMessage } from './messages.js'
import { type Account, type Context, debit, Rejection, type State } from './state.js'

export const MIN_GAS_PRICE = '0.000001upokt'
const MAX_MEMO_BYTES = 256
const MAX_LIFETIME_MS = 10 * 60_000

/** A decoded transaction with one signer. */
export interface Tx {
  raw: TxRaw
  body: TxBody
  authInfo: AuthInfo
  messages: Message[]
  signer: string
  bytes: Uint8Array
}

const sdkError = (code: number, message: string): Rejection => new Rejection(message, 'sdk', code)

export function readTx(bytes: Uint8Array): Tx {
  const raw = decodeMessage(TxRawSchema, bytes)
  const body = raw && decodeMessage(TxBodySchema, raw.bodyBytes)
  const authInfo = raw && decodeMessage(AuthInfoSchema, raw.authInfoBytes)
  if (!raw || !body || !authInfo) throw sdkError(2, 'tx parse error')
  const messages = body.messages.map(readMessage)
  const signer = messages[0]?.signer
  if (signer === undefined) throw sdkError(18, 'it has no message: invalid request')
  if (
    messages.some((message) => message.signer !== signer) ||
    raw.signatures.length !== 1 ||
    authInfo.signerInfos.length !== 1
  ) {
    throw sdkError(4, 'the devnet takes exactly one signer: unauthorized')
  }
  return { raw, body, authInfo, messages, signer, bytes }
}

export const gasOf = (context: Context, { messages, bytes }: Tx): bigint =>
  messages.reduce((sum, message) => sum + message.gas(context), 55_000n + 10n * BigInt(bytes.length))

function feeOf({ authInfo }: Tx): bigint {
  const amount = authInfo.fee?.amount.find(({ denom }) => denom === 'upokt')?.amount ?? '0'
  if (!/^\d{1,77}$/.test(amount)) throw sdkError(10, 'invalid coins')
  return BigInt(amount)
}

/** Each transaction runs once: by its sequence number, or if unordered by its expiry. */
function preventReplay({ state, timeMs }: Context, { body, authInfo, signer }: Tx, account: Account): void {
  const sequence = authInfo.signerInfos[0]?.sequence
  const expiry = body.timeoutTimestamp
  if (expiry && timestampMs(expiry) < timeMs) throw sdkError(42, 'tx timeout')
  if (!body.unordered) {
    if (sequence !== account.sequence)
      throw sdkError(
        32,
        `account sequence mismatch, expected ${account.sequence}, got ${sequence}: incorrect account sequence`,
      )
    account.sequence++
    return
  }
  const key = `${signer}/${expiry?.seconds}.${expiry?.nanos}`
  if (!expiry || sequence !== 0n || state.usedExpiries.has(key)) {
    throw sdkError(18, 'an unordered transaction needs sequence 0 and an unused expiry: invalid request')
  }
  state.usedExpiries.set(key, timestampMs(expiry))
}

function signBytesOf({ raw, body, authInfo }: Tx, chainId: string, accountNumber: bigint): Uint8Array {
  const { fee, signerInfos } = authInfo
  const { modeInfo, sequence = 0n } = signerInfos[0] ?? {}
  if (modeInfo?.single?.mode === SignMode.LEGACY_AMINO_JSON && fee && !body.unordered)
    return aminoSignBytesOf(aminoSignDocOf({ body, fee, chainId, accountNumber, sequence }))
  const { bodyBytes, authInfoBytes } = raw
  return encodeMessage(SignDocSchema, { bodyBytes, authInfoBytes, chainId, accountNumber })
}

function verifySignature({ rules }: Context, tx: Tx, account: Account): Uint8Array {
  const { raw, authInfo, signer } = tx
  const publicKey = unpackMessage(PubKeySchema, authInfo.signerInfos[0]?.publicKey)?.key ?? account.publicKey
  if (publicKey?.length !== 33 || addressOf(publicKey) !== signer)
    throw sdkError(8, "the key is not the signer's: invalid pubkey")
  const digest = sha256(signBytesOf(tx, rules.chainId, account.number))
  if (rules.engine.verifyEcdsa({ signature: raw.signatures[0] as Uint8Array, digest, publicKey })) return publicKey
  throw sdkError(4, `check the account number (${account.number}) and the chain id (${rules.chainId}): unauthorized`)
}

/** What a node checks before a transaction's messages run. It takes the fee. A simulation is unsigned, and pays none. */
export function admit(context: Context, tx: Tx, simulating = false): void {
  const { state, height } = context
  const account = state.accounts.get(tx.signer)
  if (!account) throw sdkError(9, `${tx.signer} does not exist: unknown address`)
  if (tx.body.timeoutHeight > 0n && height > tx.body.timeoutHeight) throw sdkError(30, 'tx timeout height')
  const expiry = tx.body.timeoutTimestamp
  if (tx.body.unordered && expiry && timestampMs(expiry) > context.timeMs + MAX_LIFETIME_MS)
    throw sdkError(18, 'unordered tx ttl exceeds 10m0s: invalid request')
  if (utf8(tx.body.memo).length > MAX_MEMO_BYTES) throw sdkError(12, `${MAX_MEMO_BYTES} is the most: memo too large`)
  const payer = tx.authInfo.fee?.granter || tx.signer
  const spendAllowance = payer === tx.signer ? undefined : useAllowance(context, payer, tx.signer, feeOf(tx))
  if ((state.accounts.get(payer)?.balance ?? 0n) < feeOf(tx))
    throw sdkError(5, 'the fee is more than the balance: insufficient funds')
  if (simulating) return
  const [minimum] = feeFor(tx.authInfo.fee?.gasLimit ?? 0n, parseGasPrice(MIN_GAS_PRICE))
  if (feeOf(tx) < BigInt(minimum?.amount ?? 0))
    throw sdkError(13, `${minimum?.amount}upokt is required: insufficient fee`)
  const publicKey = verifySignature(context, tx, account)
  preventReplay(context, tx, account)
  spendAllowance?.()
  debit(state, payer, feeOf(tx))
  account.publicKey = publicKey
}

/** Runs the messages on a copy of the state, and returns that copy if they all succeed. */
export function execute(context: Context, tx: Tx, gasLimit = tx.authInfo.fee?.gasLimit ?? 0n): State {
  const gas = gasOf(context, tx)
  if (gas > gasLimit) throw sdkError(11, `it needs ${gas} gas and has ${gasLimit}: out of gas`)
  const state = structuredClone(context.state)
  for (const message of tx.messages) message.run({ ...context, state })
  return state
}

export function pruneExpiries({ state, timeMs }: Context): void {
  for (const [key, expiry] of state.usedExpiries) if (expiry < timeMs) state.usedExpiries.delete(key)
}

/** The gas that a transaction would use. Nothing changes. */
export function simulate(context: Context, bytes: Uint8Array): bigint {
  const tx = readTx(bytes)
  const gas = gasOf(context, tx)
  admit(context, tx, true)
  execute(context, tx, gas)
  return gas
}
