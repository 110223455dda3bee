import { RingsumError } from '../errors/index.js'
import type { RefusalCode } from '../relay/refusals.js'

/** An error whose message is fit for the stranger who sent the relay. */
export const refusal = (code: RefusalCode, reason: string, cause?: unknown): RingsumError =>
  new RingsumError(code, reason, { cause })
