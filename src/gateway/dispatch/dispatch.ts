import { isSuppliersOwn, wasNotRun } from '../../client/judge/failure.js'
import { sleep } from '../../internal/wait.js'
import type { RelayEndpoint } from '../protocol.js'
import type { Tried } from '../quality/selection.js'
import type { RetryOptions } from '../settings.js'
import { type Attempt, type AttemptPlan, attempt, type GatewayContext, release } from './attempt.js'
import { belowFloor, conclude, learnFrom } from './conclude.js'
import { inspectorFor } from './inspect.js'
import { type Job, type Outcome, traitsOf } from './job.js'
import { createRouter, type Standard } from './route.js'

/** Attempts that a supplier turned away, or that never reached it, cost nothing. So they have a bound of their own. */
const MAX_FREE_RETRIES = 8
/** So do those after a sound node said that it cannot, since what is learned from them saves later ones. */
const MAX_REFERRALS = 6
const CANNOT = ['pruned', 'unsupported', 'too-wide']
/** Every node says these of a block or a transaction that does not exist yet. */
const HAS_NOT = ['behind', 'missing']
/** When all that are left are behind a block that exists, they get these pauses in which to catch up. */
const PAUSES_MS = [300, 900]

function isWorthRetrying({ fault, durationMs, response }: Attempt, rules: Required<RetryOptions>): boolean {
  if (durationMs > rules.maxLatencyMs || fault?.reason === 'abandoned') return false
  if (fault?.reason === 'timeout') return rules.onTimeout
  if (fault?.reason === 'connection') return rules.onConnection
  return rules.on5xx || (response?.status ?? 0) < 500
}

/** Tries endpoints until one gives a good reply, or nothing more may be tried. It never rejects. */
export async function dispatch(job: Job, context: GatewayContext, traits = traitsOf(job)): Promise<Outcome> {
  const { service, request, signal } = job
  const { retry, timeoutMs, type } = service.settings
  const { clock } = context
  const mayRepeat = traits.repeatable || retry.repeatUnsafe
  const router = createRouter(job, traits, context)
  const inspect = inspectorFor(job, traits)
  const running = new Map<RelayEndpoint, Promise<Attempt>>()
  const failed: Attempt[] = []
  const tried: Tried[] = []
  /** Those that are not asked again. */
  let spent: Tried[] = []
  let [paidRetries, freeRetries, referrals, doubts] = [0, 0, 0, 0]
  let isHedged = false
  let listingError: unknown

  async function launch(purpose: 'request' | 'retry' | 'hedge', standard: Standard = 'any'): Promise<boolean> {
    const endpoint = await router.next(spent, standard, purpose === 'hedge').catch((error) => {
      listingError = error
    })
    if (!endpoint) return false
    const entry: Tried = { endpoint }
    const { method, url, headers, body } = request
    const plan: AttemptPlan = {
      service,
      endpoint,
      purpose,
      timeoutMs,
      signal,
      send: (limits) => endpoint.send({ method, url, headers, body }, limits),
      inspect: (response, askedAt) => inspect(endpoint, response, askedAt),
    }
    tried.push(entry)
    spent.push(entry)
    const attempting = job.prepare?.(endpoint).then(() => attempt(plan, context)) ?? attempt(plan, context)
    running.set(
      endpoint,
      attempting.then((ended) => Object.assign(entry, ended)),
    )
    return true
  }

  async function retryAfter(failure: Attempt): Promise<void> {
    const { fault, finding } = failure
    if (!fault || signal?.aborted) return
    const isFree = wasNotRun(fault, retry) || (mayRepeat && fault.reason !== 'forged' && isSuppliersOwn(fault))
    // A chain's node that lacks a method has not run it.
    const isSafe = mayRepeat || (finding.lacksMethod && type.strict)
    if (isFree && freeRetries < MAX_FREE_RETRIES) freeRetries += Number(await launch('retry'))
    else if (!isSafe || retry.maxRetries === 0 || !isWorthRetrying(failure, retry)) return
    else if (CANNOT.includes(fault.reason) || HAS_NOT.includes(fault.reason)) {
      const standard = HAS_NOT.includes(fault.reason) && ++doubts > retry.maxRetries ? 'better' : 'able'
      if (referrals < MAX_REFERRALS) referrals += Number(await launch('retry', standard))
    } else if (paidRetries < retry.maxRetries) paidRetries += Number(await launch('retry'))
  }

  const mayHedge = mayRepeat && retry.hedgeDelayMs > 0
  let cancelHedge: (() => void) | undefined
  let alarms: Promise<undefined>[] = []

  async function firstGoodReply(): Promise<Attempt | undefined> {
    while (running.size > 0) {
      const ended = await Promise.race([...running.values(), ...alarms])
      if (!ended) {
        alarms = []
        isHedged = await launch('hedge', 'able')
        continue
      }
      running.delete(ended.endpoint)
      if (!ended.fault) return ended
      failed.push(ended)
      await retryAfter(ended)
    }
    return undefined
  }

  const isWorthWaiting = (): boolean =>
    !signal?.aborted &&
    retry.maxRetries > 0 &&
    (router.lacking() !== undefined || belowFloor(failed).length > 0) &&
    !failed.some(({ fault }) => fault?.reason === 'too-wide')

  await launch('request')
  if (mayHedge)
    alarms = [
      new Promise((resolve) => {
        cancelHedge = clock.after(retry.hedgeDelayMs, () => resolve(undefined))
      }),
    ]
  let winner = await firstGoodReply()
  for (const pauseMs of PAUSES_MS) {
    if (winner || !isWorthWaiting()) break
    await sleep(clock, pauseMs)
    spent = spent.filter(({ fault }) => fault?.reason !== 'behind')
    await launch('retry')
    winner = await firstGoodReply()
  }
  cancelHedge?.()

  const attempts = { job, traits, router, winner, failed }
  const conclusion = conclude(attempts)
  learnFrom(attempts, clock.now())
  // Those that lost run to their end, which is how their endpoints' real latency is learned.
  for (const loser of running.values()) void loser.then(({ response }) => release(response))
  for (const { response } of failed) if (response !== conclusion.response) release(response)

  const hedgeOutcome = !winner ? 'both_failed' : winner.purpose === 'hedge' ? 'hedge_won' : 'primary_won'
  // The fields are named, since V8 gives a spread that gains fields a new hidden class each time.
  return {
    response: conclusion.response,
    endpoint: conclusion.endpoint,
    finding: conclusion.finding,
    error: (tried.length === 0 && listingError) || conclusion.error,
    traits,
    isRetryable: mayRepeat || failed.every(({ fault }) => fault?.unsent),
    tried,
    retries: Math.max(0, tried.length - 1 - Number(isHedged)),
    hedge: isHedged ? hedgeOutcome : mayHedge ? 'primary_only' : 'no_hedge',
  }
}
