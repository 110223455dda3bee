import { type Fault, faultOf } from '../../client/judge/failure.js'
import type { Suppliers } from '../../client/sockets/bridge.js'
import { linkTo } from '../../client/sockets/link.js'
import { RingsumError } from '../../errors/index.js'
import { integerOf, valueAt } from '../../internal/json-text.js'
import type { Entry } from '../admission.js'
import type { GatewayContext } from '../dispatch/attempt.js'
import type { RelayEndpoint } from '../protocol.js'
import { LATEST, MENTIONED } from '../quality/heads.js'
import { isSound, select } from '../quality/selection.js'

const MAX_ENDPOINTS_TRIED = 5

/** Opens links for one caller, and tells what became of them. */
export function createDialer(entry: Entry, context: GatewayContext): Suppliers<RelayEndpoint> {
  const { service, caller, isPinned } = entry
  const { id: serviceId, quality, settings } = service
  const { timeoutMs } = settings
  const { clock, roll, publish } = context
  const listed = (): ReturnType<Entry['endpoints']> => entry.endpoints({ rpcType: 'websocket' })

  function report(endpoint: RelayEndpoint, fault: Fault | undefined, startedAt = clock.now()): void {
    const durationMs = clock.now() - startedAt
    publish({ kind: 'relay', serviceId, purpose: 'socket', endpoint, startedAt, durationMs, fault })
  }

  /** A caller that hears of a block in an event goes on to read it, and must not then be sent to a node without it. */
  function noteBlockIn(message: unknown, endpoint: RelayEndpoint): void {
    const event = valueAt(message, 'method') === 'eth_subscription' ? valueAt(message, 'params', 'result') : undefined
    const height = integerOf(valueAt(event, 'number') ?? valueAt(event, 'blockNumber'))
    if (height === undefined || isPinned || quality.contradiction(endpoint, { height }, clock.now())) return
    quality.noteReached(quality.standingOf(endpoint), height)
    quality.heads.show(valueAt(event, 'number') ? LATEST : MENTIONED, height, endpoint.url)
  }

  return {
    report,
    isSound: (endpoint) => isPinned || isSound(quality, endpoint, clock.now()),

    async dial({ tried, onlySound }) {
      let failure: unknown = new RingsumError('gateway/no-endpoint', 'No endpoint can take a WebSocket.')
      for (let i = 0; i < MAX_ENDPOINTS_TRIED; i++) {
        const startedAt = clock.now()
        // Nothing hides a failure in the middle of a conversation, so probation gets no share.
        const criteria = { traits: { repeatable: false }, tried, isPinned }
        const endpoint = select(quality, await listed(), criteria, { now: startedAt, roll })
        if (!endpoint?.connect || (onlySound && !isSound(quality, endpoint, startedAt))) break
        const entered: (typeof tried)[number] = { endpoint }
        tried.push(entered)
        try {
          const socket = await endpoint.connect({ timeoutMs })
          report(endpoint, undefined, startedAt)
          const link = linkTo(socket, endpoint, {
            clock,
            timeoutMs,
            onMessage(direction, bytes, content) {
              publish({ kind: 'message', serviceId, caller: caller.name, endpoint, direction, bytes })
              noteBlockIn(content?.value, endpoint)
              // A socket that cannot be moved must not stay with a supplier that has been banned.
              if (quality.orderOn(endpoint) === 'ban') link.close()
            },
          })
          return link
        } catch (error) {
          entered.fault = faultOf(error)
          report(endpoint, entered.fault, startedAt)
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
