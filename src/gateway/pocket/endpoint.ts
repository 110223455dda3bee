import type { ActiveSession, Chain } from '../../chain/index.js'
import type { Exchange } from '../../client/exchange.js'
import type { Endpoint, RelayStream } from '../../client/index.js'
import { isRingsumError, RingsumError } from '../../errors/index.js'
import { NO_BYTES } from '../../internal/bytes.js'
import { isEventStream } from '../../net/http.js'
import type { ConnectSocket } from '../../net/index.js'
import { isSessionRefusal } from '../../relay/refusals.js'
import { type RelayEndpoint, type StreamedResponse, wholeOf } from '../protocol.js'
import { graceEndOf } from './sessions.js'

export interface EndpointParts {
  chain: Chain
  exchange: Exchange
  connect: ConnectSocket | undefined
}

/** Events are passed on as they come. Anything else is read whole, so that it can be judged, and sent again. */
async function responseOf({ status, headers, body }: RelayStream): Promise<StreamedResponse> {
  const rest = body[Symbol.asyncIterator]() as AsyncIterableIterator<Uint8Array>
  const response = { status, headers, body: (await rest.next()).value ?? NO_BYTES, rest }
  return isEventStream(headers) ? response : wholeOf(response)
}

/** A supplier's staked endpoint, in one session. */
export function endpointIn(session: ActiveSession, endpoint: Endpoint, parts: EndpointParts): RelayEndpoint {
  const { chain, exchange, connect } = parts
  const { operatorAddress: supplier, url, rpcType } = endpoint
  const { applicationAddress, sessionId } = session.header

  /** A refusal is only the supplier's word that it ran nothing. It is believed if the chain bears its reason out. */
  async function explain(error: unknown): Promise<never> {
    if (!isRingsumError(error, 'client/refused') || !isSessionRefusal(error.details)) throw error
    const isOver = await Promise.all([chain.height({ fresh: true }), graceEndOf(chain, session)]).then(
      ([height, graceEnd]) => height > graceEnd,
      () => false,
    )
    throw isOver ? new RingsumError('gateway/session-over', 'The session ended.', { details: { unsent: true } }) : error
  }

  return {
    supplier,
    url,
    rpcType,
    applicationAddress,
    sessionId,
    send(request, { timeoutMs, signal }) {
      const leg = { session, endpoint, timeoutMs, signal }
      const answer = rpcType === 'rest' ? exchange.stream(leg, request).then(responseOf) : exchange.send(leg, request)
      return answer.catch(explain)
    },
    connect: connect && ((limits) => exchange.connect({ session, endpoint, ...limits }, connect)),
  }
}
