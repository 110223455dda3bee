import { isSuppliersOwn, wasNotRun } from '../../client/judge/failure.js'
import { RingsumError } from '../../errors/index.js'
import type { HedgeResult } from '../observations.js'
import type { RelayEndpoint, StreamedResponse } from '../protocol.js'
import { select, type Tried } from '../quality/selection.js'
import type { RequestTraits, ServiceRequest } from '../service-types/service-type.js'
import type { Service } from '../services.js'
import type { RetryOptions } from '../settings.js'
import { type Attempt, type AttemptPlan, attempt, type GatewayContext, inspectForCaller, release } from './attempt.js'

/** Attempts that a supplier turned away, or that never reached it, cost nothing. So they have a bound of their own. */
const MAX_FREE_RETRIES = 8

/** One request, and where it may go. */
export interface Job {
  service: Service
  request: ServiceRequest
  /** Asked before each attempt, since a session may have ended. */
  endpoints(): Promise<readonly RelayEndpoint[]>
  isPinned: boolean
  signal?: AbortSignal
}

/** What became of a job: the response for the caller, or else an error. */
export interface Outcome {
  response?: StreamedResponse
  endpoint?: RelayEndpoint
  error?: unknown
  traits: RequestTraits
  /** Whether the caller may safely send it again. */
  isRetryable: boolean
  tried: readonly Tried[]
  retries: number
  hedge: HedgeResult
}

function isWorthRetrying({ fault, durationMs, response }: Attempt, rules: Required<RetryOptions>): boolean {
  if (durationMs > rules.maxLatencyMs || fault?.reason === 'abandoned') return false
  if (fault?.reason === 'timeout') return rules.onTimeout
  if (fault?.reason === 'connection') return rules.onConnection
  return rules.on5xx || (response?.status ?? 0) < 500
}

function errorOf(last: Attempt | undefined, { rpcType }: ServiceRequest): unknown {
  if (!last) return new RingsumError('gateway/no-endpoint', `No endpoint can take a ${rpcType} request.`)
  if (last.error) return last.error
  return last.fault?.reason === 'empty'
    ? new RingsumError('gateway/empty-reply', 'The endpoint sent an empty reply.')
    : new RingsumError('gateway/bad-reply', `The endpoint's reply was of no use (${last.fault?.reason}).`)
}

/** Tries endpoints until one gives a good reply, or nothing more may be tried. It never rejects. */
export async function dispatch(job: Job, context: GatewayContext): Promise<Outcome> {
  const { service, request, isPinned, signal } = job
  const { settings, quality } = service
  const { clock, roll } = context
  const traits = settings.type.inspectRequest(request, { height: quality.consensus.height?.value })
  const mayRepeat = traits.repeatable || settings.retry.repeatUnsafe
  const tried: Tried[] = []
  const running = new Map<RelayEndpoint, Promise<Attempt>>()
  const failed: Attempt[] = []
  let [paidRetries, freeRetries] = [0, 0]
  let isHedged = false
  let listingError: unknown

  async function launch(purpose: 'request' | 'retry' | 'hedge'): Promise<boolean> {
    const endpoints = await job.endpoints().catch((error) => {
      listingError = error
      return []
    })
    const criteria = { traits, tried, isPinned, needsNewOperator: purpose === 'hedge' }
    const endpoint = select(quality, endpoints, criteria, { now: clock.now(), roll })
    if (!endpoint) return false
    const entry: Tried = { endpoint }
    const { method, url, headers, body } = request
    const plan: AttemptPlan = {
      service,
      endpoint,
      purpose,
      timeoutMs: settings.timeoutMs,
      signal,
      send: (limits) => endpoint.send({ method, url, headers, body }, limits),
      inspect: inspectForCaller(service, endpoint, request),
    }
    tried.push(entry)
    running.set(
      endpoint,
      attempt(plan, context).then((ended) => Object.assign(entry, ended)),
    )
    return true
  }

  async function retryAfter(failure: Attempt): Promise<void> {
    const { fault } = failure
    const isFree =
      fault && (wasNotRun(fault, settings.retry) || (mayRepeat && fault.reason !== 'forged' && isSuppliersOwn(fault)))
    if (signal?.aborted) return
    if (isFree && freeRetries < MAX_FREE_RETRIES) freeRetries += Number(await launch('retry'))
    else if (mayRepeat && paidRetries < settings.retry.maxRetries && isWorthRetrying(failure, settings.retry))
      paidRetries += Number(await launch('retry'))
  }

  const mayHedge = mayRepeat && settings.retry.hedgeDelayMs > 0
  let cancelHedge: (() => void) | undefined
  const hedgeDue = new Promise<undefined>((resolve) => {
    if (mayHedge) cancelHedge = clock.after(settings.retry.hedgeDelayMs, () => resolve(undefined))
  })
  let alarms = [hedgeDue]
  let winner: Attempt | undefined

  await launch('request')
  while (running.size > 0 && !winner) {
    const ended = await Promise.race([...running.values(), ...alarms])
    if (!ended) {
      alarms = []
      isHedged = await launch('hedge')
      continue
    }
    running.delete(ended.endpoint)
    if (ended.fault) {
      failed.push(ended)
      await retryAfter(ended)
    } else winner = ended
  }
  cancelHedge?.()

  // Those that lost run to their end, which is how their endpoints' real latency is learned.
  for (const loser of running.values()) void loser.then(({ response }) => release(response))
  const chosen = winner ?? failed.findLast(({ fault }) => fault?.passable)
  for (const failure of failed) if (failure !== chosen) release(failure.response)

  const hedgeOutcome = !winner ? 'both_failed' : winner.purpose === 'hedge' ? 'hedge_won' : 'primary_won'
  return {
    response: chosen?.response,
    endpoint: chosen?.endpoint,
    error: chosen ? undefined : (tried.length === 0 && listingError) || errorOf(failed.at(-1), request),
    traits,
    isRetryable: mayRepeat || failed.every(({ fault }) => fault?.unsent),
    tried,
    retries: paidRetries + freeRetries,
    hedge: isHedged ? hedgeOutcome : mayHedge ? 'primary_only' : 'no_hedge',
  }
}
