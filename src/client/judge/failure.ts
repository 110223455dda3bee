// Judges a relay that brought no verified reply. The client and the gateway both decide by this.

import { isRingsumError, type RingsumError } from '../../errors/index.js'
import { refusalCodeOf } from '../../relay/refusals.js'

/** How much a fault counts against an endpoint. */
export type Severity = 'minor' | 'major' | 'critical' | 'fatal'

/** Why an attempt did not do. */
export interface Fault {
  /**
   * `timeout`, `connection`, `forged`, `refused`, `session`, `exhausted`, `busy`, `no-public-key`, `too-large`, `abandoned`,
   * `gateway`, `stale`, `ahead`, `wrong-chain`, `check`, `dissent`, or what the service's type said of the reply.
   */
  reason: string
  /** Without one, the fault does not count against the endpoint. */
  severity?: Severity
  /** If no other endpoint answers, the caller gets this reply and not an error of ours. */
  passable?: boolean
  /** The supplier certainly ran nothing. */
  unsent?: boolean
  /** The supplier says that it ran nothing. Its refusal is not signed, and nothing else bears it out. */
  turnedAway?: boolean
}

/**
 * These are one supplier's, and not its URL's. Many suppliers share a URL, and anybody can stake another's, so they
 * have no severity: the supplier is set aside by name.
 */
export const isSuppliersOwn = ({ reason }: Fault): boolean =>
  ['forged', 'refused', 'session', 'exhausted', 'busy', 'no-public-key', 'dissent'].includes(reason)

/** Whether a request that must not run twice may still go to another supplier. */
export const wasNotRun = ({ unsent, turnedAway }: Fault, { trustRefusals }: { trustRefusals: boolean }): boolean =>
  Boolean(unsent || (trustRefusals && turnedAway))

/** Failures of our own Pocket node. They are no fault of a supplier's, and their words are not for the caller. */
export const isNodeFault = (error: unknown): boolean => isRingsumError(error) && /^(rpc|query)\//.test(error.code)

function ofRefusal({ details }: RingsumError): Fault {
  const code = refusalCodeOf(details)
  switch (code) {
    case 'miner/wrong-session':
      return { reason: 'session', turnedAway: true }
    case 'miner/over-budget':
      return { reason: 'exhausted', turnedAway: true }
    case 'miner/busy':
      return { reason: 'busy', turnedAway: true }
    case 'miner/timeout':
      return { reason: 'timeout', severity: 'major' }
    case 'miner/internal':
      return { reason: 'connection', severity: 'major' }
    case 'miner/request-too-large':
      return { reason: 'too-large', turnedAway: true }
    case 'miner/response-too-large':
      return { reason: 'too-large' }
    // A caller can bring this about, with a path or a method that suppliers do not allow.
    case 'miner/malformed':
      return { reason: 'request', turnedAway: true }
    // A refusal that we do not know may have come after the backend ran the request.
    default:
      return { reason: 'refused', turnedAway: code !== undefined }
  }
}

export function faultOf(error: unknown): Fault {
  if (!isRingsumError(error)) return { reason: 'connection', severity: 'major' }
  // A browser never tells why `fetch` failed, so there a request may always have been sent.
  const unsent = error.details.unsent === true
  if (isNodeFault(error)) return { reason: 'gateway', unsent: true }
  switch (error.code) {
    case 'client/refused':
      return ofRefusal(error)
    case 'client/invalid-response':
      return error.details.forged ? { reason: 'forged' } : { reason: 'connection', severity: 'major' }
    case 'relay/malformed':
      return { reason: 'malformed', severity: 'critical' }
    case 'session/no-public-key':
      return { reason: 'no-public-key', unsent: true }
    case 'gateway/session-over':
    case 'gateway/bad-request':
      return { reason: 'gateway', unsent }
    case 'gateway/abandoned':
      return { reason: 'abandoned' }
    case 'net/timeout':
      return { reason: 'timeout', severity: 'major' }
    case 'net/too-large':
    case 'net/no-room':
      return { reason: 'too-large' }
    case 'net/private-address':
    case 'net/invalid-url':
      return { reason: 'connection', severity: 'fatal', unsent: true }
    default:
      return { reason: 'connection', severity: 'major', unsent }
  }
}
