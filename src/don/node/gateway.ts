import { isRingsumError, messageOf } from '../../errors/index.js'
import type { Hex } from '../../evm/address.js'
import { requireInteger } from '../../internal/arguments.js'
import { disposable } from '../../internal/disposable.js'
import { type Environment, silentLogger, systemClock } from '../../internal/environment.js'
import { throttled } from '../../internal/limiter.js'
import type { UpgradeHandler } from '../../net/node/index.js'
import { createPublisher, type Observable } from '../../observable/index.js'
import { codecOf, type DonWireOptions } from '../codec.js'
import { invalidOption } from '../members.js'
import { type DonMessage, type VerifiedDonMessage, verifyMessage } from '../message.js'
import { DON_OUTCOMES, type DonOutcome, donRefusal } from '../outcomes.js'
import { type DonDefinition, type DonEvent, type HostedDon, hostDon } from './hosted-don.js'
import { type LinkOptions, linkLimitsOf } from './link.js'
import { createLogins, type LoginOptions } from './logins.js'

export type { DonDefinition }

/** Options of {@link createDonGateway}. */
export interface DonGatewayOptions extends LoginOptions, LinkOptions, DonWireOptions, Environment {
  dons: readonly DonDefinition[]
  /** How long a user waits for a handler. Default 30,000. */
  requestTimeoutMs?: number
}

/** The end of a user's request, or something that happened in one DON. */
export type DonGatewayEvent = { type: 'request'; outcome: DonOutcome } | (DonEvent & { donId: string })

/** Joins users to the nodes of their DON. It has no key, and signs nothing. */
export interface DonGateway {
  /** Answers the body of a user's request. It never rejects. */
  process(body: Uint8Array): Promise<{ status: number; body: Uint8Array }>
  /** Takes a node's WebSocket. */
  readonly upgrade: UpgradeHandler
  /** The lower-case addresses that are logged in to a DON. */
  connectedNodes(donId: string): Hex[]
  readonly events: Observable<DonGatewayEvent>
  /** Fails the requests under way, drops the nodes and closes the handlers. */
  close(): Promise<void>
}

/**
 * A gateway, apart from its ports: `serveDonGateway` opens those.
 * @throws `argument/invalid`, `don/malformed` for an id that does not fit.
 * @example
 * import { functionsHandler } from 'ringsum/don'
 * import { createDonGateway } from 'ringsum/don/node'
 *
 * const gateway = createDonGateway({ gatewayId: 'gw_a', dons: [{ id: 'don_a', members, handler: functionsHandler() }] })
 */
export function createDonGateway(options: DonGatewayOptions): DonGateway & AsyncDisposable {
  const { layout, engine, requestTimeoutMs = 30_000, clock = systemClock, logger = silentLogger } = options
  requireInteger('requestTimeoutMs', requestTimeoutMs, 1)
  const [codec, limits] = [codecOf(options), linkLimitsOf(options)]
  const { observable: events, publish, halt } = createPublisher<DonGatewayEvent>({ clock, logger })
  const logFailure = throttled(clock, (error) => logger.error({ error: messageOf(error) }, 'handler failed'))
  const underWay = new Set<(reason: Error) => void>()
  const dons = new Map<string, HostedDon>()
  let closed = false

  const logins = createLogins({
    ...options,
    limits,
    clock,
    logger,
    membersOf: (donId) => dons.get(donId)?.members,
    onLogin: (login, socket) => dons.get(login.donId)?.attach(login, socket),
  })
  for (const definition of options.dons) {
    const donId = definition.id
    if (dons.has(donId)) throw invalidOption(`The DON ${donId} is listed twice.`)
    const report = (event: DonEvent): void => void publish({ ...event, donId })
    dons.set(donId, hostDon(definition, { layout, engine, codec, limits, clock, logger, report }))
  }

  /** Runs one step of a request, whose failure the user may read. */
  function step<T>(outcome: Exclude<DonOutcome, 'NoError'>, run: () => T): T {
    try {
      return run()
    } catch (error) {
      throw isRingsumError(error, 'don/malformed') ? donRefusal(error.message, outcome) : error
    }
  }

  /** The deadline holds whether or not the handler heeds its signal. */
  function serve(request: VerifiedDonMessage): Promise<DonMessage> {
    const don = dons.get(request.donId)
    if (!don) throw donRefusal('unsupported DON ID', 'UnsupportedDONIdError')
    if (closed) throw shuttingDown()
    return new Promise((resolve, reject) => {
      const waiting = new AbortController()
      function release(): void {
        cancelTimer()
        underWay.delete(giveUp)
      }
      function giveUp(reason: Error): void {
        release()
        reject(reason)
        waiting.abort(reason)
      }
      const cancelTimer = clock.after(requestTimeoutMs, () =>
        giveUp(donRefusal('handler timeout', 'RequestTimeoutError')),
      )
      underWay.add(giveUp)
      don.serve(request, waiting.signal).then(resolve, reject).then(release)
    })
  }

  function reasonOf(error: unknown): { outcome: DonOutcome; message: string } {
    if (!isRingsumError(error, 'don/refusal')) {
      logFailure(error)
      return { outcome: 'FatalError', message: 'fatal error' }
    }
    const outcome = error.details.outcome as DonOutcome
    const isOldHandlerError = layout === 'v2.2' && outcome === 'HandlerError'
    return { outcome: isOldHandlerError ? 'InternalHandlerError' : outcome, message: error.message }
  }

  function respond(outcome: DonOutcome, body: Uint8Array): { status: number; body: Uint8Array } {
    publish({ type: 'request', outcome })
    return { status: DON_OUTCOMES[outcome].status, body }
  }

  return disposable<DonGateway>({
    async process(body) {
      let id = ''
      try {
        const claimed = step('UserMessageParseError', () => codec.decodeRequest(body))
        id = claimed.id
        const answer = await serve(step('UserMessageParseError', () => verifyMessage(claimed, options)))
        if (!answer) throw donRefusal('', 'NodeReponseEncodingError')
        return respond(
          'NoError',
          step('NodeReponseEncodingError', () => codec.encodeResponse(answer)),
        )
      } catch (error) {
        const { outcome, message } = reasonOf(error)
        return respond(outcome, codec.encodeError({ id, code: DON_OUTCOMES[outcome].code, message }))
      }
    },
    upgrade: logins.upgrade,
    connectedNodes: (donId) => dons.get(donId)?.connected() ?? [],
    events,
    async close() {
      if (closed) return
      closed = true
      for (const giveUp of underWay) giveUp(shuttingDown())
      logins.close()
      halt()
      await Promise.all([...dons.values()].map((don) => don.close()))
    },
  })
}

const shuttingDown = (): Error => donRefusal('gateway is shutting down', 'FatalError')
