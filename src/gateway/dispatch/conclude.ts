// What a job's attempts come to: the reply for the caller, and what is learned of the endpoints.

import { RingsumError } from '../../errors/index.js'
import { replyTo } from '../answers/calls.js'
import { learn, unlearn } from '../quality/abilities.js'
import { LATEST, MENTIONED } from '../quality/heads.js'
import type { RequestTraits } from '../service-types/service-type.js'
import type { Attempt } from './attempt.js'
import type { Job, Outcome } from './job.js'
import type { Router } from './route.js'

/** A job's attempts, once they have ended. */
export interface Attempts {
  job: Job
  traits: RequestTraits
  router: Router
  winner?: Attempt
  failed: readonly Attempt[]
}

/** The replies that were turned down for a head below the one that callers have had, the highest first. */
export const belowFloor = (failed: readonly Attempt[]): Attempt[] =>
  failed
    .filter(({ fault, finding }) => fault?.reason === 'behind' && finding.head !== undefined)
    .sort((a, b) => Number((b.finding.head as bigint) - (a.finding.head as bigint)))

/** A caller can make every node fail, so most failures count only once another endpoint has done better. */
export function learnFrom({ job, router: { demand }, winner, failed }: Attempts, now: number): void {
  const { quality } = job.service
  for (const { endpoint, fault, finding } of failed) {
    const reason = fault?.reason ?? ''
    const isCertain = reason === 'too-wide' || (reason === 'unsupported' && finding.lacksMethod)
    if (winner || isCertain) learn(quality.standingOf(endpoint), reason, demand, now)
    if (winner && reason === 'broken') quality.blame(endpoint, { reason, severity: 'major' })
  }
  if (winner) unlearn(quality.standingOf(winner.endpoint), demand, now)
}

/** Whether the head that callers have had is gone: its own source has gone back on it, or nobody bears it out. */
function hasHeadFallen({ job, traits: { shows }, failed }: Attempts): boolean {
  const { heads, consensus, settings } = job.service.quality
  const shown = shows && heads.get(shows.name)
  if (!shown || heads.hasLapsed(shown)) return true
  const lead = shows.name === LATEST && consensus.voters >= 3 ? shown.value - (consensus.height?.value ?? 0n) : 0n
  const isFarAhead = settings.syncAllowance > 0 && lead > settings.syncAllowance
  return isFarAhead || belowFloor(failed).some(({ endpoint }) => endpoint.url === shown.url)
}

/** Of replies that all had a fault, the one that says the most about the request itself. */
function leastBad({ router, failed }: Attempts): Attempt | undefined {
  const passable = failed.filter(({ fault }) => fault?.passable)
  const saying = (reason: string): Attempt[] => passable.filter(({ fault }) => fault?.reason === reason)
  return (
    saying('missing').findLast(({ endpoint }) => !router.isShort(endpoint)) ??
    saying('too-wide').at(-1) ??
    passable.findLast(({ fault }) => fault?.reason !== 'missing' && fault?.reason !== 'unsupported') ??
    // That one node lacks a method is no answer, if another failed for a reason that may pass.
    (failed.every(({ fault }) => fault?.reason !== 'missing') && !router.lacking()
      ? saying('unsupported').at(-1)
      : undefined)
  )
}

function errorOf({ job, router, failed }: Attempts): unknown {
  const last = failed.at(-1)
  if (last?.error) return last.error
  if (router.lacking() !== undefined || last?.fault?.reason === 'behind' || last?.fault?.reason === 'missing')
    return new RingsumError('gateway/behind', 'No endpoint that can take this request has reached its block.')
  if (!last) return new RingsumError('gateway/no-endpoint', `No endpoint can take a ${job.request.rpcType} request.`)
  return last.fault?.reason === 'empty'
    ? new RingsumError('gateway/empty-reply', 'The endpoint sent an empty reply.')
    : new RingsumError('gateway/bad-reply', `The endpoint's reply was of no use (${last.fault?.reason}).`)
}

/** Chooses what the caller gets, and takes note of the blocks that it thereby hears of. */
export function conclude(attempts: Attempts): Pick<Outcome, 'response' | 'endpoint' | 'finding' | 'error'> {
  const {
    job,
    traits: { shows },
    winner,
    failed,
  } = attempts
  const { heads } = job.service.quality
  const [highest] = winner ? [] : belowFloor(failed)
  const hasFallen = highest !== undefined && hasHeadFallen(attempts)
  const shown = highest && !hasFallen && shows && heads.get(shows.name)
  if (shown && shows.resultFor) return { response: replyTo(job.request, { result: shows.resultFor(shown.value) }) }

  const chosen = winner ?? (hasFallen ? highest : leastBad(attempts))
  if (!chosen) return { error: errorOf(attempts) }
  const { response, endpoint, finding } = chosen
  if (!job.isPinned && finding.fault?.reason !== 'ahead') {
    if (shows && finding.head !== undefined) heads.show(shows.name, finding.head, endpoint.url, hasFallen)
    if (finding.reached !== undefined) heads.show(MENTIONED, finding.reached, endpoint.url)
  }
  return { response, endpoint, finding }
}
