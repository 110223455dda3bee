/**
 * The one error type that the SDK throws.
 * @module ringsum/errors
 */

import type { ErrorCode } from './codes.js'

export type { ErrorCode, ErrorReasons } from './codes.js'

/** Facts about a failure, for programs and logs. Never a secret. */
export type ErrorDetails = Readonly<Record<string, string | number | bigint | boolean | undefined>>

/** A failure, with a code for programs and a sentence for people. */
export class RingsumError extends Error {
  override readonly name = 'RingsumError'
  readonly code: ErrorCode
  readonly details: ErrorDetails

  constructor(code: ErrorCode, message: string, options: { details?: ErrorDetails; cause?: unknown } = {}) {
    super(message, 'cause' in options ? { cause: options.cause } : undefined)
    this.code = code
    this.details = options.details ?? {}
  }
}

/** The name decides, since a program may hold two copies of this package, each with a class of its own. */
const isOurs = (error: Error): error is RingsumError =>
  error.name === 'RingsumError' && 'code' in error && 'details' in error

/**
 * Tells whether `error` is a {@link RingsumError}, from any copy of this package, and, if codes are given, has one of them.
 * @example
 * import { isRingsumError } from 'ringsum/errors'
 *
 * if (isRingsumError(error, 'client/refused')) console.log(error.details.codespace)
 */
export function isRingsumError(error: unknown, ...codes: ErrorCode[]): error is RingsumError {
  return error instanceof Error && isOurs(error) && (codes.length === 0 || codes.includes(error.code))
}

/** The message of anything that was thrown. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}
