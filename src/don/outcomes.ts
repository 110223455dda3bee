import { RingsumError } from '../errors/index.js'

/** How a request can end, by Chainlink's names (and spelling), with the JSON-RPC code and the HTTP status of each. */
export const DON_OUTCOMES = {
  NoError: { code: 0, status: 200 },
  UserMessageParseError: { code: -32700, status: 400 },
  UnsupportedDONIdError: { code: -32602, status: 400 },
  HandlerError: { code: -32600, status: 400 },
  /** What the v2.2 layout has in place of `HandlerError`. */
  InternalHandlerError: { code: -32000, status: 500 },
  RequestTimeoutError: { code: -32000, status: 504 },
  NodeReponseEncodingError: { code: -32603, status: 500 },
  FatalError: { code: -32000, status: 500 },
} as const

/** A key of {@link DON_OUTCOMES}. */
export type DonOutcome = keyof typeof DON_OUTCOMES

/**
 * What a handler throws to refuse a request. The user reads `reason`; of any other error the user learns nothing.
 * @example
 * import { donRefusal } from 'ringsum/don'
 *
 * if (message.method !== 'quote') throw donRefusal('unsupported method')
 */
export const donRefusal = (reason: string, outcome: Exclude<DonOutcome, 'NoError'> = 'HandlerError'): RingsumError =>
  new RingsumError('don/refusal', reason, { details: { outcome } })
