import { bridge } from '../../client/sockets/bridge.js'
import { RingsumError } from '../../errors/index.js'
import type { HttpRequest, HttpResponse, MessageSocket } from '../../net/index.js'
import type { Admission, IngressParts } from '../admission.js'
import { forCaller } from '../errors.js'
import { errorReply } from '../http/error-reply.js'
import { requireAllowed } from '../http/rpc-type.js'
import { socketBilling } from './billing.js'
import { socketCalls } from './calls.js'
import { createDialer } from './dial.js'
import { bridgeRules } from './rules.js'

/** What a gateway says to a request for a WebSocket. */
export type SocketUpgrade =
  | { refusal: HttpResponse }
  | {
      /**
       * Must be called, once: with the caller's socket, or with none if its handshake failed.
       * Resolves when the socket has closed. The signal closes it with 1012, which asks the caller to connect again.
       */
      accept(socket: MessageSocket | undefined, options?: { signal?: AbortSignal }): Promise<void>
    }

/** An endpoint is reached first, so that a caller who cannot be served gets an HTTP error and not a socket that closes. */
export function createSocketUpgrades(
  admission: Admission,
  { context, answer, maxSockets }: IngressParts,
  closing: AbortSignal,
): (request: HttpRequest) => Promise<SocketUpgrade> {
  let open = 0

  async function prepare(request: HttpRequest): Promise<SocketUpgrade> {
    if (open > maxSockets) throw new RingsumError('gateway/busy', 'The gateway is at its limit of WebSockets.')
    const entry = await admission.enter(request)
    requireAllowed(entry.service, 'websocket')
    entry.caller.charge(entry.service.id, 1, 'socket')
    const dialer = createDialer(entry, context)
    const link = await dialer.dial({ tried: [] })
    return {
      async accept(socket, { signal } = {}) {
        const signals = signal ? [closing, signal] : [closing]
        const { close: countUnanswered, ...billing } = socketBilling(entry)
        if (socket)
          await bridge(socket, link, {
            ...bridgeRules(entry, context),
            ...socketCalls(entry, answer),
            ...billing,
            suppliers: dialer,
            signals,
          })
        else link.close()
        countUnanswered()
        open--
      },
    }
  }

  return (request) => {
    open++
    return prepare(request).catch(async (error) => {
      open--
      const failed = {
        error: forCaller(error),
        speaks: 'text',
        available: await admission.servicesFor(request),
      } as const
      return { refusal: errorReply(failed, 'path') }
    })
  }
}

/** @deprecated Use `SocketUpgrade`, which is the same type. */
export type SocketOffer = SocketUpgrade
