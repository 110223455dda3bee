import { Code, ConnectError } from '@connectrpc/connect'
import { type ErrorCode, isRingsumError } from '../errors/index.js'

/** The trailer or header that carries a refusal's stable code. */
export const CODE_HEADER = 'ringsum-code'
export const CHALLENGE_HEADER = 'ringsum-challenge'
export const APPROVAL_HEADER = 'ringsum-approval'

/** How each of our codes reaches a caller. One that is not listed is an internal error, whose words stay here. */
// biome-ignore format: one code to a line would hide the eight statuses.
const STATUSES: readonly [code: Code, http: number, reasons: readonly ErrorCode[]][] = [
  [Code.InvalidArgument, 400, [
    'argument/invalid', 'cosmos/invalid-descriptors', 'cosmos/invalid-json', 'cosmos/invalid-transaction',
    'evm/invalid-address', 'evm/invalid-request', 'factor/invalid-id', 'feeds/invalid-field', 'feeds/not-a-relay',
    'feeds/unfit-prices', 'feeds/wrong-curve', 'key/invalid', 'key/invalid-mnemonic', 'key/invalid-path',
    'keystore/invalid-id', 'kms/invalid-credential', 'kms/invalid-headers', 'kms/invalid-request', 'kms/wrong-curve',
    'policy/invalid', 'privval/malformed', 'solana/invalid-transaction', 'tss/already-succeeded', 'tss/bad-signature',
    'tss/expired-group', 'tss/inactive-group', 'tss/malformed', 'tss/not-a-packet', 'tss/not-a-transition',
    'tss/tick-out-of-range',
  ]],
  [Code.PermissionDenied, 403, [
    'evm/refused-by-node', 'feeds/refused', 'feeds/refused-age', 'feeds/refused-fee', 'feeds/refused-rpc-url',
    'feeds/refused-sequence', 'feeds/refused-transition', 'feeds/refused-tunnel', 'kms/forbidden',
    'kms/wrong-purpose', 'policy/approval-pending', 'policy/refused', 'policy/second-factor', 'privval/refused',
    'solana/refused',
  ]],
  [Code.Unavailable, 503, [
    'evm/unavailable', 'feeds/simulation-failed', 'kms/unavailable', 'net/cannot-listen', 'net/invalid-tls',
    'net/invalid-url', 'net/port-in-use', 'net/private-address', 'net/timeout', 'net/too-large', 'net/unreachable',
    'signer/bad-signature', 'signer/closed', 'signer/unavailable', 'store/borrowed', 'store/cannot-open',
    'store/closed', 'store/conflict', 'store/damaged', 'store/full', 'store/locked', 'store/moved',
    'store/not-durable', 'store/not-moved', 'store/overloaded', 'store/query-failed', 'store/sealed',
    'store/unavailable', 'store/unknown-version', 'store/write-failed', 'solana/unavailable',
  ]],
  [Code.NotFound, 404, [
    'factor/no-such-factor', 'keystore/no-such-key', 'kms/no-such-approval', 'kms/no-such-key',
  ]],
  [Code.FailedPrecondition, 403, [
    'feeds/not-ready', 'kms/key-disabled', 'kms/key-expired',
  ]],
  [Code.AlreadyExists, 409, [
    'keystore/key-exists', 'kms/key-exists',
  ]],
  [Code.ResourceExhausted, 429, [
    'evm/nonce-taken', 'kms/busy',
  ]],
  [Code.Unauthenticated, 401, [
    'kms/unauthenticated',
  ]],
]

/** A program's own plans and APIs throw codes of their own, and `statusOf` promises them these rules of spelling. */
const STATUS_BY_SPELLING: readonly [pattern: RegExp, like: ErrorCode][] = [
  [/^(store|signer|net)\/|\/unavailable$/, 'kms/unavailable'],
  [/\/(invalid|malformed|wrong-curve)/, 'kms/invalid-request'],
  [/^policy\/|\/(forbidden|refused|wrong-purpose)/, 'kms/forbidden'],
  [/\/no-such-/, 'kms/no-such-key'],
  [/\/key-exists$/, 'kms/key-exists'],
  [/\/(key-disabled|key-expired|not-ready)$/, 'kms/key-disabled'],
  [/^tss\//, 'kms/invalid-request'],
  [/\/busy$/, 'kms/busy'],
]

const rowOf = (reason: ErrorCode | undefined): (typeof STATUSES)[number] | undefined =>
  STATUSES.find(([, , reasons]) => reason && reasons.includes(reason))

/** A failure, as its caller may see it. */
export interface ErrorStatus {
  code: Code
  http: number
  /** The `RingsumError`'s code. */
  reason: string
  message: string
  /** Whether the signer is at fault, and not the request. */
  isOurs: boolean
  /** What a WebAuthn approval must sign. */
  challenge?: string
  /** The id under which the request waits for people. */
  approval?: string
}

/**
 * Maps an error to gRPC and HTTP by its code. Of codes that are not ours, `…/invalid…` and `…/malformed…` are the caller's mistakes, `…/refused…`
 * and `policy/…` are refusals, `…/no-such-…` is not found. The words of an unforeseen error are never passed on.
 */
export function statusOf(error: unknown): ErrorStatus {
  if (error instanceof ConnectError) {
    const http = STATUSES.find(([code]) => code === error.code)?.[1] ?? 500
    return { code: error.code, http, reason: 'kms/rejected', message: error.rawMessage, isOurs: http >= 500 }
  }
  const known =
    isRingsumError(error) &&
    (rowOf(error.code) ?? rowOf(STATUS_BY_SPELLING.find(([pattern]) => pattern.test(error.code))?.[1]))
  if (!known)
    return { code: Code.Internal, http: 500, reason: 'kms/internal', message: 'Internal error.', isOurs: true }
  const [code, http] = known
  const { challenge, approval } = error.details as Pick<ErrorStatus, 'challenge' | 'approval'>
  return { code, http, reason: error.code, message: error.message, isOurs: http >= 500, challenge, approval }
}

/** The headers or trailers from which a program reads a refusal. */
export const headersOf = ({ reason, challenge, approval }: ErrorStatus): Record<string, string> => ({
  [CODE_HEADER]: reason,
  ...(challenge && { [CHALLENGE_HEADER]: challenge }),
  ...(approval && { [APPROVAL_HEADER]: approval }),
})

export function toConnectError(error: unknown): ConnectError {
  if (error instanceof ConnectError) return error
  const status = statusOf(error)
  return new ConnectError(status.message, status.code, headersOf(status), undefined, error)
}
