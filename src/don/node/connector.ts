import type { WebSocket } from 'ws'
import { messageOf } from '../../errors/index.js'
import { requireInteger } from '../../internal/arguments.js'
import { disposable } from '../../internal/disposable.js'
import {
  type Environment,
  ignore,
  type Random,
  silentLogger,
  systemClock,
  systemRandom,
} from '../../internal/environment.js'
import { throttled } from '../../internal/limiter.js'
import { sleep, withoutListenerLimit } from '../../internal/wait.js'
import { codecOf, type DonWireOptions } from '../codec.js'
import { GATEWAY_ID_BYTES } from '../handshake.js'
import { invalidOption } from '../members.js'
import { DON_ID_BYTES, padded, signDonMessage, type VerifiedDonMessage, verifyMessage } from '../message.js'
import { encodeDonPayload } from '../payload.js'
import type { DonSigner } from '../signature.js'
import { dial } from './dial.js'
import { type LinkOptions, linkLimitsOf, requirePongs, trySend } from './link.js'

/**
 * Serves one method. What it returns is the reply's payload, as `encodeDonPayload` takes it; `undefined` sends no reply.
 * Anyone can make a request, and a gateway can repeat one, so check `request.sender`, and any time in the payload.
 */
export type DonMethod = (request: VerifiedDonMessage, context: { gatewayId: string; signal: AbortSignal }) => unknown

/** Options of {@link createDonConnector}. */
export interface DonConnectorOptions extends LinkOptions, DonWireOptions, Environment {
  /** The node's key. */
  signer: DonSigner
  donId: string
  /** Each with its `ws://` or `wss://` URL for nodes, and for a private authority, its certificate in PEM. */
  gateways: readonly { id: string; url: string; ca?: string }[]
  /** A request for any other method gets no reply. */
  methods: Readonly<Record<string, DonMethod>>
  /** From one gateway. Further requests are dropped. Default 1,000. */
  maxConcurrentRequests?: number
  /** How old a challenge may be. Default 30. */
  toleranceSeconds?: number
  /** The fewest random bytes in a challenge. Default 10. */
  minChallengeBytes?: number
  /** The wait before dialling again is random, up to a bound that doubles. Default 1,000 to 15,000. */
  backoff?: { minMs: number; maxMs: number }
  random?: Random
}

/** A node's connections to its gateways. */
export interface DonConnector {
  /** The ids of those whose challenge has been answered. A gateway does not confirm a login: it only ends a bad one. */
  connectedGateways(): string[]
  /** Signs and queues a message outside any method, such as a late reply. Gives whether it was queued. */
  send(
    gatewayId: string,
    message: { id: string; method: string; receiver?: string; payload?: unknown },
  ): Promise<boolean>
  close(): Promise<void>
}

function checkedGateways(gateways: DonConnectorOptions['gateways']): { gatewayId: string; url: URL; ca?: string }[] {
  const repeats = (field: 'id' | 'url'): boolean => new Set(gateways.map((one) => one[field])).size < gateways.length
  if (gateways.length === 0 || repeats('id') || repeats('url')) {
    throw invalidOption('gateways must list at least one, and no id or URL twice.')
  }
  return gateways.map(({ id, url, ca }) => {
    if (id) padded('gateway ID', id, GATEWAY_ID_BYTES) // refuses an id that does not fit
    if (/^wss?:\/\//i.test(url) && URL.canParse(url)) return { gatewayId: id, url: new URL(url), ca }
    throw invalidOption(`The URL of the gateway ${id} must begin with ws:// or wss://.`)
  })
}

/**
 * Dials each gateway, for as long as it lives, and serves the requests that they pass on.
 * @throws `argument/invalid`, `don/malformed` for an id that does not fit.
 * @example
 * import { createDonConnector } from 'ringsum/don/node'
 *
 * const connector = createDonConnector({
 *   signer,
 *   donId: 'don_a',
 *   gateways: [{ id: 'gw_a', url: 'ws://127.0.0.1:8081/node' }],
 *   methods: { secrets_list: ({ sender }) => ({ success: true, rows: rowsOf(sender) }) },
 * })
 */
export function createDonConnector(options: DonConnectorOptions): DonConnector & AsyncDisposable {
  const { signer, donId, layout, methods, clock = systemClock, logger = silentLogger, random = systemRandom } = options
  const { maxConcurrentRequests = 1000, toleranceSeconds = 30, minChallengeBytes: minNonceBytes = 10 } = options
  const { minMs, maxMs } = options.backoff ?? { minMs: 1000, maxMs: 15_000 }
  padded('DON ID', donId, DON_ID_BYTES) // refuses an id that does not fit
  requireInteger('maxConcurrentRequests', maxConcurrentRequests, 1)
  requireInteger('backoff.minMs', minMs, 1)
  requireInteger('backoff.maxMs', maxMs, minMs)
  const [codec, limits] = [codecOf(options), linkLimitsOf(options)]
  const login = { signer, donId, layout, toleranceSeconds, minNonceBytes, limits, clock }
  const closing = new AbortController()
  const signal = withoutListenerLimit(closing.signal)
  const sockets = new Map<string, WebSocket>()
  const logUnserved = throttled(clock, (fields: object) => logger.warn(fields, 'request not served'))

  const send: DonConnector['send'] = async (gatewayId, { payload, ...names }) => {
    const message = await signDonMessage({
      ...names,
      donId,
      payload: encodeDonPayload(payload),
      signer,
      layout,
      signal,
    })
    const socket = sockets.get(gatewayId)
    return socket !== undefined && trySend(socket, codec.encodeResponse(message), limits)
  }

  async function serve(gatewayId: string, frame: Uint8Array): Promise<void> {
    const request = verifyMessage(codec.decodeRequest(frame), options)
    const { id, method, sender: receiver } = request
    if (request.donId !== donId) throw new Error('It is for another DON.')
    if (!Object.hasOwn(methods, method)) throw new Error(`There is no method ${JSON.stringify(method)}.`)
    const payload = await methods[method]?.(request, { gatewayId, signal })
    if (payload === undefined || (await send(gatewayId, { id, method, receiver, payload }))) return
    throw new Error('The gateway is away or is not reading, so the reply was dropped.')
  }

  function receiverFor(gateway: string): (frame: Buffer) => Promise<void> {
    let underWay = 0
    return async (frame) => {
      if (underWay >= maxConcurrentRequests) return logUnserved({ gateway, reason: 'Too many are under way.' })
      underWay++
      await serve(gateway, frame).catch((error) => logUnserved({ gateway, reason: messageOf(error) }))
      underWay--
    }
  }

  async function use(gateway: string, socket: WebSocket, receive: (frame: Buffer) => unknown): Promise<void> {
    const ended = new Promise((resolve) => socket.once('close', resolve))
    sockets.set(gateway, socket)
    requirePongs(socket, limits, clock, () => logger.warn({ gateway }, 'gateway does not answer pings'))
    socket.on('message', receive).resume()
    logger.info({ gateway }, 'connected')
    if (signal.aborted) socket.terminate()
    await ended
    sockets.delete(gateway)
    logger.info({ gateway }, 'disconnected')
  }

  async function stayConnected(target: { gatewayId: string; url: URL; ca?: string }): Promise<void> {
    const gateway = target.gatewayId
    const receive = receiverFor(gateway)
    for (let failures = 0; !signal.aborted; failures++) {
      try {
        await use(gateway, await dial({ ...login, ...target }, signal), receive)
        failures = 0
      } catch (error) {
        if (!signal.aborted) logger.warn({ gateway, reason: messageOf(error) }, 'could not connect')
      }
      // Random, so that the nodes of a gateway that has restarted do not all dial at once.
      const spread = Math.min(maxMs, minMs * 2 ** failures) - minMs
      await sleep(clock, minMs + (spread * (random(1)[0] as number)) / 255, signal).catch(ignore)
    }
  }

  const loops = checkedGateways(options.gateways).map(stayConnected)
  return disposable<DonConnector>({
    connectedGateways: () => [...sockets.keys()],
    send,
    async close() {
      closing.abort()
      for (const socket of sockets.values()) socket.terminate()
      await Promise.all(loops)
    },
  })
}
