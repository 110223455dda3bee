import { RingsumError } from '../../errors/index.js'
import { integerOf, valueAt } from '../../internal/json-text.js'
import type { ConnectSocket } from '../../net/index.js'
import type { ClientParts } from '../client.js'
import { type Endpoint, endpointsFor } from '../endpoints.js'
import { isSuppliersFault } from '../failover.js'
import { isFar } from '../heads.js'
import type { Route } from '../routes.js'
import type { RelayTarget } from '../types.js'
import type { Suppliers } from './bridge.js'
import { linkTo } from './link.js'

/** An endpoint in one session. */
export interface Seat {
  route: Route
  endpoint: Endpoint
}

/** An app that hears of a block will ask for it next, so the client's reads must know that it exists. */
export function noteHead({ route: { heads }, endpoint: { operatorAddress } }: Seat, message: unknown): void {
  const event = valueAt(message, 'params', 'result')
  const height = integerOf(valueAt(event, 'blockNumber') ?? valueAt(event, 'number'))
  if (height === undefined) return
  const known = heads.newest('evm')?.height ?? height
  if (height >= known && !isFar(height, known)) heads.accept('evm', { height, operatorAddress })
}

/** Gives a bridge the suppliers of a client's sessions, in the same turns as its relays. */
export function suppliersOf(parts: ClientParts, target: RelayTarget, connect: ConnectSocket): Suppliers<Seat> {
  const { routes, exchange, clock, timeoutMs, maxAttempts } = parts
  const isSound = ({ route, endpoint }: Seat): boolean => !route.roundRobin.isBenched(endpoint)
  return {
    isSound,
    report({ route, endpoint }, { reason }) {
      if (reason !== 'session') route.roundRobin.bench(endpoint)
    },
    isCurrent: ({ route }) =>
      routes.current(target).then(
        ({ session }) => session.header.sessionId === route.session.header.sessionId,
        () => true,
      ),

    async dial({ tried, onlySound }) {
      const route = await routes.current(target, true)
      const { session, endpoints, roundRobin } = route
      const offered = endpointsFor(endpoints, 'websocket', false)
      let failure: unknown = new RingsumError('client/no-endpoint', 'No other supplier can take a WebSocket.')
      for (let attempt = 0; attempt < maxAttempts; attempt++) {
        const untried = offered.filter((one) => !tried.some(({ endpoint: seat }) => seat.endpoint === one))
        const seat = { route, endpoint: roundRobin.pick(untried, roundRobin.nextTurn('websocket')) }
        if (untried.length === 0 || (onlySound && !isSound(seat))) break
        tried.push({ endpoint: seat })
        try {
          const socket = await exchange.connect({ session, endpoint: seat.endpoint, timeoutMs }, connect)
          return linkTo(socket, seat, { clock, timeoutMs })
        } catch (error) {
          if (!isSuppliersFault(error)) throw error
          roundRobin.bench(seat.endpoint)
          failure = error
        }
      }
      throw failure
    },
  }
}
