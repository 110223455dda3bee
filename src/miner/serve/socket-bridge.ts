import type { Chain } from '../../chain/index.js'
import { type Clock, ignore } from '../../internal/environment.js'
import { abortable } from '../../internal/wait.js'
import type { ConnectSocket, MessageSocket, SocketMessage } from '../../net/socket.js'
import type { RelayRequest, RelayResponse } from '../../relay/index.js'
import type { RefusalCode } from '../../relay/refusals.js'
import { encodeRelayResponse } from '../../relay/wire/codec.js'
import { refusal } from '../refusal.js'
import { nameOf } from '../store/store.js'
import type { RelaySteps, Ticket } from './relay-steps.js'

/** How long a stranger may hold a socket. The listener gives an idle HTTP connection the same. */
const FIRST_REQUEST_MS = 100_000
const SWITCHING_PROTOCOLS = 101

/** From 4000 up they are pocket-relay-miner's. */
const CLOSE = {
  normal: 1000,
  goingAway: 1001,
  tooLarge: 1009,
  fault: 1011,
  sessionOver: 4000,
  invalid: 4001,
  spent: 4002,
  backend: 4003,
}
const CLOSE_FOR: Partial<Record<RefusalCode, number>> = {
  'miner/wrong-session': CLOSE.sessionOver,
  'miner/timeout': CLOSE.sessionOver,
  'miner/over-budget': CLOSE.spent,
  'miner/request-too-large': CLOSE.tooLarge,
  'miner/internal': CLOSE.fault,
}

/** How a WebSocket arrived, and how to reach a backend's. */
export interface BridgeOptions {
  connect: ConnectSocket
  /** The services offered where it arrived. Default: all. */
  services?: readonly string[]
  /** Closes with 1001, once the messages in hand are passed on. */
  signal?: AbortSignal
}

export interface BridgeParts {
  steps: RelaySteps
  chain: Chain
  clock: Clock
}

/**
 * Each message is a relay with the latest from the other side, as in poktroll. The handshake is unsigned, so it is the
 * first verified request that chooses the session and opens the backend.
 */
export async function bridge(client: MessageSocket, options: BridgeOptions, parts: BridgeParts): Promise<void> {
  const { steps, chain, clock } = parts
  const ending = new AbortController()
  const { signal } = ending
  const tasks: Promise<void>[] = []
  let backend: MessageSocket | undefined
  let latest: Ticket | undefined
  let latestResponse: RelayResponse | undefined

  // The first reason stands.
  const end = (code: number, reason: string): void => ending.abort({ code, reason })
  const goAway = (): void => end(CLOSE.goingAway, 'the supplier is closing this listener')

  function fail(error: unknown, request: RelayRequest | undefined, closeCode?: number): void {
    if (signal.aborted) return
    const { code, message } = steps.refuse(error, request)
    end(closeCode ?? CLOSE_FOR[code] ?? CLOSE.invalid, message)
  }

  /** One message at a time, so that order is kept and a slow store or reader slows the sender. */
  async function pump(from: MessageSocket, pass: (message: SocketMessage) => Promise<void>): Promise<void> {
    while (!signal.aborted) {
      const message = await abortable(from.receive(), signal).catch(ignore)
      if (!message) return
      await pass(message)
    }
  }

  async function untilClaimWindow({ admission }: Ticket): Promise<void> {
    for await (const { height } of chain.blocks.subscribe({ pinned: true, signal })) {
      if (height >= admission.terms.windows.claimOpen) end(CLOSE.sessionOver, 'the session is over')
    }
  }

  async function open(ticket: Ticket): Promise<MessageSocket> {
    const pool = ticket.service.pools.get('websocket')
    if (!pool) throw refusal('miner/unknown-service', 'the service is not offered over WebSocket')
    const socket = await pool.connect(options.connect, ticket.admission).catch((error) => {
      fail(error, ticket.request, CLOSE.backend)
      throw error
    })
    // Without the block feed, the session's end is still found at the next message.
    tasks.push(untilClaimWindow(ticket).catch(ignore))
    tasks.push(pump(socket, toClient).then(() => end(CLOSE.backend, 'the backend closed the connection')))
    return socket
  }

  async function toBackend({ data, binary }: SocketMessage): Promise<void> {
    let request: RelayRequest | undefined
    let ticket: Ticket | undefined
    try {
      request = steps.decode(data)
      ticket = await steps.admit(request, data.length, options.services)
      cancelDeadline()
      if (latest && nameOf(latest.admission) !== nameOf(ticket.admission))
        throw refusal('miner/wrong-session', 'a connection serves one session and one operator')
      latest ??= ticket
      backend ??= await open(ticket)
      if (signal.aborted || !backend.isOpen()) return
      if (latestResponse) await steps.record(ticket, latestResponse, SWITCHING_PROTOCOLS, ticket.admittedAt)
      latest = ticket
      await abortable(backend.send({ data: request.payload, binary }), signal)
    } catch (error) {
      fail(error, request)
    } finally {
      ticket?.refund?.()
    }
  }

  async function toClient({ data, binary }: SocketMessage): Promise<void> {
    // A client that has left is not charged.
    if (!latest || !client.isOpen()) return
    let ticket: Ticket | undefined
    try {
      ticket = await steps.renew(latest)
      const response = await steps.sign(ticket, data)
      await steps.record(ticket, response, SWITCHING_PROTOCOLS, ticket.admittedAt)
      latestResponse = response
      await abortable(client.send({ data: encodeRelayResponse(response), binary }), signal)
    } catch (error) {
      fail(error, latest.request)
    } finally {
      ticket?.refund?.()
    }
  }

  const cancelDeadline = clock.after(FIRST_REQUEST_MS, () => end(CLOSE.invalid, 'no request came'))
  options.signal?.addEventListener('abort', goAway)
  if (options.signal?.aborted) goAway()
  await pump(client, toBackend)
  end(CLOSE.normal, '')
  await Promise.all(tasks)
  cancelDeadline()
  options.signal?.removeEventListener('abort', goAway)
  client.close(signal.reason.code, signal.reason.reason)
  backend?.close(CLOSE.normal, '')
}
