import { Code, ConnectError } from '@connectrpc/connect'
import { isRingsumError } from '../errors/index.js'

/** The trailer or header that carries a refusal's stable code. */
export const CODE_HEADER = 'ringsum-code'
export const CHALLENGE_HEADER = 'ringsum-challenge'

/** The first that matches an error's code decides. */
const STATUSES: readonly [pattern: RegExp, code: Code, http: number][] = [
  [/^kms\/unauthenticated$/, Code.Unauthenticated, 401],
  [/^(store|signer|net)\/|\/unavailable$/, Code.Unavailable, 503],
  [/\/(invalid|malformed|wrong-curve)/, Code.InvalidArgument, 400],
  [/^policy\/|\/(forbidden|refused|wrong-purpose)/, Code.PermissionDenied, 403],
  [/\/no-such-/, Code.NotFound, 404],
  [/\/key-exists$/, Code.AlreadyExists, 409],
  [/\/(key-disabled|key-expired|not-ready)$/, Code.FailedPrecondition, 403],
  [/^tss\/|^feeds\/(not-a-relay|unfit-prices)$/, Code.InvalidArgument, 400],
  [/^feeds\/simulation-failed$/, Code.Unavailable, 503],
  [/\/busy$/, Code.ResourceExhausted, 429],
]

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
}

/**
 * Maps an error to gRPC and HTTP by its code: `…/invalid…` and `…/malformed…` are the caller's mistakes, `…/refused…`
 * and `policy/…` are refusals, `…/no-such-…` is not found. The words of an unforeseen error are never passed on.
 */
export function statusOf(error: unknown): ErrorStatus {
  if (error instanceof ConnectError) {
    const http = STATUSES.find(([, code]) => code === error.code)?.[2] ?? 500
    return { code: error.code, http, reason: 'kms/rejected', message: error.rawMessage, isOurs: http >= 500 }
  }
  const known = isRingsumError(error) && STATUSES.find(([pattern]) => pattern.test(error.code))
  if (!known)
    return { code: Code.Internal, http: 500, reason: 'kms/internal', message: 'Internal error.', isOurs: true }
  const [, code, http] = known
  const challenge = error.details.challenge as string | undefined
  return { code, http, reason: error.code, message: error.message, isOurs: http >= 500, challenge }
}

export function toConnectError(error: unknown): ConnectError {
  if (error instanceof ConnectError) return error
  const { code, reason, message, challenge } = statusOf(error)
  const metadata = { [CODE_HEADER]: reason, ...(challenge && { [CHALLENGE_HEADER]: challenge }) }
  return new ConnectError(message, code, metadata, undefined, error)
}
