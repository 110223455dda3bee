import type { Clock } from '../../internal/environment.js'
import { decodeHttpRequest, encodeHttpResponse, type RelayRequest } from '../../relay/index.js'
import { statusOfRefusal } from '../../relay/refusals.js'
import { encodeRelayResponse } from '../../relay/wire/codec.js'
import { refusal } from '../refusal.js'
import type { RelaySteps, ServeOptions, Ticket } from './relay-steps.js'

/** The path of one relay: admit, call the backend, sign, mine, store, and only then reply. */
export function createRelayServer(
  steps: RelaySteps,
  clock: Clock,
): (bytes: Uint8Array, options?: ServeOptions) => Promise<Uint8Array> {
  return async (bytes, { rpcType, services, onRefusal, hasLeft } = {}) => {
    let request: RelayRequest | undefined
    let ticket: Ticket | undefined
    try {
      request = steps.decode(bytes)
      ticket = await steps.admit(request, bytes.length, services)
      if (hasLeft?.()) throw refusal('miner/busy', 'the sender left while the relay was waiting')
      const answer = await ticket.service.poolFor(rpcType).call(decodeHttpRequest(request.payload), ticket.admission)
      const answeredAt = clock.now()
      const response = await steps.sign(ticket, encodeHttpResponse(answer))
      await steps.record(ticket, response, answer.status, answeredAt)
      return encodeRelayResponse(response)
    } catch (error) {
      const { code, response } = steps.refuse(error, request)
      onRefusal?.(statusOfRefusal(code), code)
      return response
    } finally {
      ticket?.refund?.()
    }
  }
}
