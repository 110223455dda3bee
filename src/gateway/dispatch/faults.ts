import { isRingsumError, type RingsumError } from '../../errors/index.js'
import { refusalCodeOf } from '../../relay/refusals.js'
import { isNodeFault } from '../errors.js'
import type { Finding } from '../service-types/service-type.js'

/** Why an attempt did not do. */
export interface Fault extends NonNullable<Finding['fault']> {
  /**
   * `timeout`, `connection`, `forged`, `refused`, `session`, `exhausted`, `no-public-key`, `too-large`, `abandoned`,
   * `gateway`, `stale`, `ahead`, `wrong-chain`, `check`, or what the service's type said of the reply.
   */
  reason: string
  /** The supplier certainly ran nothing. */
  unsent?: boolean
}

/**
 * These are one supplier's, and not its URL's. Many suppliers share a URL, and anybody can stake another's, so they
 * have no severity: the supplier is set aside by name.
 */
export const isSuppliersOwn = ({ reason }: Fault): boolean =>
  ['forged', 'refused', 'session', 'exhausted', 'no-public-key'].includes(reason)

function ofRefusal({ details }: RingsumError): Fault {
  switch (refusalCodeOf(details)) {
    case 'miner/wrong-session':
      return { reason: 'session' }
    case 'miner/over-budget':
      return { reason: 'exhausted' }
    case 'miner/timeout':
      return { reason: 'timeout', severity: 'major' }
    case 'miner/internal':
      return { reason: 'connection', severity: 'major' }
    case 'miner/request-too-large':
    case 'miner/response-too-large':
      return { reason: 'too-large' }
    // A caller can bring this about, with a path or a method that suppliers do not allow.
    case 'miner/malformed':
      return { reason: 'request' }
    default:
      return { reason: 'refused' }
  }
}

export function faultOf(error: unknown): Fault {
  if (!isRingsumError(error)) return { reason: 'connection', severity: 'major' }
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
      return { reason: 'too-large' }
    case 'net/private-address':
    case 'net/invalid-url':
      return { reason: 'connection', severity: 'fatal', unsent: true }
    default:
      return { reason: 'connection', severity: 'major', unsent }
  }
}
