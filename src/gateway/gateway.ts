import { createRelayClient, type Endpoint, type RelayClientOptions, type RelayResult } from '../client/index.js'
import { isRingsumError, messageOf, RingsumError } from '../errors/index.js'
import { type Environment, silentLogger, systemClock } from '../internal/environment.js'
import { throttled } from '../internal/limiter.js'
import { addressOf } from '../keys/address.js'
import { endToEndHeaders, type HttpHandler, type HttpRequest } from '../net/http.js'
import { createPublisher, type Observable } from '../observable/index.js'
import { errorReply } from './error-reply.js'
import { badRequest, parseRoute } from './route.js'

/** Options of {@link createGateway}. */
export interface GatewayOptions extends Omit<RelayClientOptions, 'applicationAddress' | 'serviceId'>, Environment {
  /**
   * `self-signing`: the signer is an application, and pays for every request.
   * `delegated`: the signer is a gateway, and each request names a delegating application in `?applicationAddr=`.
   */
  mode: 'self-signing' | 'delegated'
}

/** What became of one request. */
export type GatewayObservation = { durationMs: number } & (
  | { outcome: 'relayed'; serviceId: string; applicationAddress: string; endpoint: Endpoint; status: number }
  | { outcome: 'failed'; code: string }
)

/** Turns plain HTTP requests to `/<serviceId>/<path>` into relays. */
export interface Gateway {
  /** Mount it with `toNodeHandler` from `ringsum/net/node`. It never rejects: a failure is a response. */
  readonly handle: HttpHandler
  readonly observations: Observable<GatewayObservation>
  /** The chain and the HTTP client are their owner's to close, afterwards. */
  close(): Promise<void>
}

/** Failures of our own node, whose address and words are not for the caller. */
const OUR_FAULT = /^(rpc|query)\//

/**
 * @example
 * const gateway = createGateway({ chain, signer: createRingSigner({ secretKey, engine }), engine, mode: 'self-signing' })
 * await listen({ port: 3069, handler: toNodeHandler(gateway.handle, { maxBodyBytes: 1 << 20 }) })
 */
export function createGateway(options: GatewayOptions): Gateway {
  const { mode, clock = systemClock, logger = silentLogger } = options
  if (mode !== 'self-signing' && mode !== 'delegated') {
    throw new RingsumError('argument/invalid', "mode must be 'self-signing' or 'delegated'.")
  }
  const client = createRelayClient(options)
  const ownAddress = addressOf(options.signer.publicKey)
  const observations = createPublisher<GatewayObservation>({ clock, logger })
  const logFault = throttled(clock, (fields: object) => logger.warn(fields, 'relay failed'))

  // While blocks are followed, the chain's height is always at hand, and a new session is used from its first block.
  const blocks = options.chain.blocks.subscribe()
  void (async () => {
    for await (const { height } of blocks) logger.debug({ height }, 'new block')
  })()

  async function relay({
    method,
    url,
    headers,
    body,
  }: HttpRequest): Promise<RelayResult & { serviceId: string; applicationAddress: string }> {
    const { serviceId, path, relayCount, applicationAddress: named } = parseRoute(url)
    const applicationAddress = mode === 'self-signing' ? ownAddress : named
    if (!applicationAddress) throw badRequest('Name the paying application in the query: ?applicationAddr=pokt1...')
    if (named && named !== applicationAddress) throw badRequest('This gateway signs for its own application only.')
    const select =
      relayCount === undefined
        ? undefined
        : (endpoints: readonly Endpoint[]) => endpoints[relayCount % endpoints.length] as Endpoint
    const result = await client.relay({
      applicationAddress,
      serviceId,
      method,
      path,
      headers: endToEndHeaders(headers),
      body,
      select,
    })
    return { ...result, serviceId, applicationAddress }
  }

  return {
    async handle(request) {
      const startedAt = clock.now()
      try {
        const { status, headers, body, endpoint, serviceId, applicationAddress } = await relay(request)
        observations.publish({
          outcome: 'relayed',
          serviceId,
          applicationAddress,
          endpoint,
          status,
          durationMs: clock.now() - startedAt,
        })
        return { status, headers: endToEndHeaders(headers), body }
      } catch (error) {
        const code = isRingsumError(error) ? error.code : 'gateway/internal'
        observations.publish({ outcome: 'failed', code, durationMs: clock.now() - startedAt })
        if (code !== 'gateway/bad-request') logFault({ code, error: messageOf(error) })
        const isForCaller = isRingsumError(error) && !OUR_FAULT.test(code)
        return errorReply(request, isForCaller ? error.message : 'The gateway cannot relay right now.')
      }
    },
    observations: observations.observable,
    async close() {
      blocks.unsubscribe()
      await client.close()
      void observations.drain()
    },
  }
}
