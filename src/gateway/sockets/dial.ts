import { RingsumError } from '../../errors/index.js'
import type { Entry } from '../admission.js'
import type { GatewayContext } from '../dispatch/attempt.js'
import { type Fault, faultOf } from '../dispatch/faults.js'
import type { RelayEndpoint } from '../protocol.js'
import { isSound, select, type Tried } from '../quality/selection.js'
import { type Link, linkTo } from './link.js'

const MAX_ENDPOINTS_TRIED = 5

/** Opens links for one caller, and tells what became of them. */
export interface Dialer {
  /** @throws the last endpoint's error, or `gateway/no-endpoint`. */
  dial(criteria: { tried: Tried[]; onlySound?: boolean }): Promise<Link>
  /** Whether an endpoint's session is still the current one. If that cannot be known, it is. */
  isCurrent(endpoint: RelayEndpoint): Promise<boolean>
  report(endpoint: RelayEndpoint, fault: Fault | undefined, startedAt?: number): void
}

export function createDialer(entry: Entry, context: GatewayContext): Dialer {
  const { service, isPinned } = entry
  const { clock, roll, publish } = context
  const listed = (): ReturnType<Entry['endpoints']> => entry.endpoints({ rpcType: 'websocket' })

  function report(endpoint: RelayEndpoint, fault: Fault | undefined, startedAt = clock.now()): void {
    const durationMs = clock.now() - startedAt
    publish({ kind: 'relay', serviceId: service.id, purpose: 'socket', endpoint, startedAt, durationMs, fault })
  }

  return {
    report,

    async dial({ tried, onlySound }) {
      let failure: unknown = new RingsumError('gateway/no-endpoint', 'No endpoint can take a WebSocket.')
      for (let i = 0; i < MAX_ENDPOINTS_TRIED; i++) {
        const startedAt = clock.now()
        // Nothing hides a failure in the middle of a conversation, so probation gets no share.
        const criteria = { traits: { repeatable: false }, tried, isPinned }
        const endpoint = select(service.quality, await listed(), criteria, { now: startedAt, roll })
        if (!endpoint?.connect || (onlySound && !isSound(service.quality, endpoint, startedAt))) break
        tried.push({ endpoint })
        try {
          const socket = await endpoint.connect({ timeoutMs: service.settings.timeoutMs })
          report(endpoint, undefined, startedAt)
          return linkTo(socket, endpoint, service, context)
        } catch (error) {
          report(endpoint, faultOf(error), startedAt)
          failure = error
        }
      }
      throw failure
    },

    isCurrent: ({ supplier, url, sessionId }) =>
      listed().then(
        (all) => all.some((one) => one.supplier === supplier && one.url === url && one.sessionId === sessionId),
        () => true,
      ),
  }
}
