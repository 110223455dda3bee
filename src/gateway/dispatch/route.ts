// Chooses among the endpoints for one request, by the blocks that it reads.

import { highest } from '../../internal/numbers.js'
import { createWaker } from '../../internal/wait.js'
import type { RelayEndpoint } from '../protocol.js'
import { type Demand, hasReached, isUnable } from '../quality/abilities.js'
import { FASTEST_BLOCKS_PER_MS } from '../quality/consensus.js'
import { LATEST } from '../quality/heads.js'
import { askInPassing } from '../quality/probe.js'
import type { Quality } from '../quality/quality.js'
import { isSound, isSpent, select, type Tried } from '../quality/selection.js'
import type { Standing } from '../quality/standing.js'
import type { Probe, RequestTraits } from '../service-types/service-type.js'
import type { GatewayContext } from './attempt.js'
import { FALLBACK } from './fallback.js'
import type { Job } from './job.js'

/** When no endpoint is known to have a block, so many are asked for their heads at once, and waited for so long. */
const [ASKED_AT_ONCE, ASKING_MS] = [6, 2000]
/** An endpoint that has just said how far it is gets neither that question again, nor a caller's for the head. */
const FRESH_MS = 1000
/** This share of the requests that pass an endpoint over have it asked for its head, so that traffic spreads again. */
const CATCH_UP_SHARE = 0.05
/** Nobody is asked about a block that is further past the head than the fastest chain could have got, by this many. */
const FAR_BLOCKS = 16
/** An endpoint that will not say how far it is gets that question no more often than this. */
const UNTELLING_MS = 30_000

/**
 * What an endpoint must be in order to be worth a relay. `any`: the best that is left. `able`: not known to be unable.
 * `better`: also further along, or more of an archive, than those that were asked.
 */
export type Standard = 'any' | 'able' | 'better'

/** The endpoints for one request's attempts. */
export interface Router {
  readonly demand: Demand
  /** @throws whatever keeps the endpoints from being listed. */
  next(tried: readonly Tried[], standard: Standard, isHedge: boolean): Promise<RelayEndpoint | undefined>
  /** Whether an endpoint is known to lack a block that the request reads, and that is known to exist. */
  isShort(endpoint: RelayEndpoint): boolean
  /** The block for lack of which the last call of `next` gave nothing. */
  lacking(): bigint | undefined
}

function demandOf({ method, firstBlock, lastBlock, atHead }: RequestTraits, { heads, consensus }: Quality): Demand {
  const last = atHead ? [heads.newest(), consensus.height?.value, firstBlock].reduce(highest) : lastBlock
  return { method, first: firstBlock, last }
}

export function createRouter(job: Job, traits: RequestTraits, context: GatewayContext): Router {
  const { service, isPinned, prefers } = job
  const { quality } = service
  const { clock, roll } = context
  const demand = isPinned ? {} : demandOf(traits, quality)
  const standingOf = (endpoint: RelayEndpoint): Standing => quality.standingOf(endpoint)
  const reachOf = (endpoint: RelayEndpoint): bigint => standingOf(endpoint).reach?.value ?? -1n
  const has = (endpoint: RelayEndpoint): boolean => hasReached(standingOf(endpoint), demand)
  const isFit = (endpoint: RelayEndpoint): boolean => isSound(quality, endpoint, clock.now())
  let listed: readonly RelayEndpoint[] = []
  let lacking: bigint | undefined

  const topOf = (endpoints: readonly RelayEndpoint[]): bigint =>
    endpoints.reduce((top, one) => highest(top, reachOf(one)) as bigint, -1n)
  const knownHead = (): bigint => highest(topOf(listed.filter(isFit)), quality.heads.get(LATEST)?.value) as bigint

  function isShort(endpoint: RelayEndpoint): boolean {
    const { reach } = standingOf(endpoint)
    return reach !== undefined && !has(endpoint) && reach.value < knownHead()
  }

  async function askForTip(endpoint: RelayEndpoint, probe: Probe): Promise<void> {
    const standing = standingOf(endpoint)
    const { tipAsked, tipRestsUntil = 0 } = standing
    const now = clock.now()
    const isFresh = tipAsked !== undefined && tipAsked.value === demand.last && now - tipAsked.at < FRESH_MS
    if (!isFresh) standing.tipAsked = { value: demand.last, at: now }
    // A range must not be cut short on old news. Any other read is only a little stale for it.
    const onlyJoins = now < tipRestsUntil || (isFresh && !traits.isRange)
    await askInPassing({ service, endpoint, probe }, context, onlyJoins)
    if (!onlyJoins && !standing.reach) standing.tipRestsUntil = clock.now() + UNTELLING_MS
  }

  function isFarBelow(endpoint: RelayEndpoint): boolean {
    const { reach } = standingOf(endpoint)
    const gain = FASTEST_BLOCKS_PER_MS * (clock.now() - (reach?.at ?? 0))
    return reach !== undefined && Number((demand.last as bigint) - reach.value) > FAR_BLOCKS + gain
  }

  /** Resolves once one of them is known to have the block, or all have answered. */
  async function findHolder(endpoints: readonly RelayEndpoint[], probe: Probe): Promise<void> {
    const likelihood = (endpoint: RelayEndpoint): number =>
      Number(standingOf(endpoint).reach?.value ?? Number.MAX_VALUE)
    const byStanding = new Map(
      endpoints.toSorted((a, b) => likelihood(b) - likelihood(a)).map((one) => [standingOf(one), one]),
    )
    const waker = createWaker(clock)
    const asking = [...byStanding.values()]
      .slice(0, ASKED_AT_ONCE)
      .map((endpoint) => askForTip(endpoint, probe).then(() => has(endpoint) && waker.wake()))
    void Promise.all(asking).then(waker.wake)
    await waker.wait(ASKING_MS)
  }

  /** Those of the endpoints that have the block, or else those that are nearest to it. */
  async function byBlock(
    endpoints: readonly RelayEndpoint[],
    isFirst: boolean,
    isHedge: boolean,
  ): Promise<readonly RelayEndpoint[]> {
    const { tipProbe, isRange, shows } = traits
    const fit = endpoints.filter(isFit)
    // A question for the head shows by itself who is behind, and is how most endpoints are heard to have caught up.
    const mayHave = (one: RelayEndpoint): boolean =>
      has(one) || clock.now() - (standingOf(one).reach?.at ?? 0) >= FRESH_MS
    const holders = fit.filter((one) => one.supplier !== FALLBACK && (shows && isFirst ? mayHave(one) : has(one)))
    if (holders.length > 0) {
      const others =
        tipProbe && holders.length < fit.length && roll() < CATCH_UP_SHARE ? fit.filter((one) => !has(one)) : []
      const passedOver = others[Math.floor(roll() * others.length)]
      if (tipProbe && passedOver) void askForTip(passedOver, tipProbe)
      return holders.length === endpoints.length ? endpoints : [...new Set([...holders, ...endpoints.filter(has)])]
    }
    const staked = fit.filter(({ supplier }) => supplier !== FALLBACK)
    const isPointless = !isRange && endpoints.every(({ url }) => url === endpoints[0]?.url)
    if (tipProbe && !(fit.length > 0 && fit.every(isFarBelow)) && !isPointless && (staked.length > 0 || !fit.some(has)))
      await findHolder(
        (fit.length > 0 ? fit : endpoints).filter((one) => !has(one)),
        tipProbe,
      )
    // An endpoint is judged stale on its last height, which it may since have left far behind.
    const stale = fit.length > 0 ? endpoints.filter((one) => quality.verdictOn(standingOf(one)) === 'stale') : []
    if (tipProbe && stale.length > 0 && !fit.some(has) && (demand.last as bigint) <= knownHead())
      await findHolder(stale, tipProbe)

    const believed = endpoints.filter(
      (one) => !quality.verdictOn(standingOf(one)) && quality.sanctionOn(one) !== 'forged',
    )
    if (believed.some(has)) return believed.filter(has)
    const usable = fit.length > 0 ? fit : endpoints
    const top = topOf(usable)
    // Of an endpoint that has never said how far it is, nothing worse is known than of the others.
    const nearest = usable.filter((one) => reachOf(one) === top || (!tipProbe && reachOf(one) < 0n))
    const whole = isRange || isHedge ? nearest.filter((one) => !isShort(one)) : nearest
    if (whole.length === 0 && !isHedge) lacking = demand.last
    return whole
  }

  function meeting(
    standard: Standard,
    endpoints: readonly RelayEndpoint[],
    tried: readonly Tried[],
  ): readonly RelayEndpoint[] {
    const able = endpoints.filter((one) => !isUnable(standingOf(one), demand, clock.now()))
    if (standard === 'any') return able.some(isFit) ? able : endpoints
    if (standard === 'able') return able
    const asked = tried
      .filter(({ fault }) => fault?.reason === 'behind' || fault?.reason === 'missing')
      .map(({ endpoint }) => endpoint)
    const isArchival = (one: RelayEndpoint): boolean => quality.isArchival(standingOf(one))
    const [top, wasArchiveAsked] = [topOf(asked), asked.some(isArchival)]
    return able.filter((one) => reachOf(one) > top || (!wasArchiveAsked && isArchival(one)))
  }

  return {
    demand,
    isShort,
    lacking: () => lacking,
    async next(tried, standard, isHedge) {
      listed = await job.endpoints()
      lacking = undefined
      const untried =
        tried.length > 0 ? listed.filter((endpoint) => !tried.some((one) => isSpent(endpoint, one))) : listed
      const narrowed = async (endpoints: readonly RelayEndpoint[]): Promise<readonly RelayEndpoint[]> =>
        demand.last === undefined || endpoints.length === 0
          ? endpoints
          : byBlock(endpoints, tried.length === 0, isHedge)
      const able = meeting(standard, untried, tried)
      let among = await narrowed(able)
      // A range is split once a node has found it too wide, so one that is expected to is still worth asking.
      const maySplit = traits.isRange && !isHedge && !tried.some(({ fault }) => fault?.reason === 'too-wide')
      if (among.length === 0 && maySplit) {
        const narrow = untried.filter(
          (one) => !able.includes(one) && !isUnable(standingOf(one), { ...demand, first: demand.last }, clock.now()),
        )
        among = await narrowed(narrow)
      }
      if (among.length > 0) lacking = undefined
      const source = tried.length > 0 && traits.shows && quality.heads.get(traits.shows.name)?.url
      const isPreferred = ({ url, rpcType }: RelayEndpoint): boolean =>
        source ? url === source : url === prefers?.url && rpcType === prefers.rpcType
      const criteria = { traits, tried, isPinned, needsNewOperator: isHedge, among, isPreferred }
      return select(quality, listed, criteria, { now: clock.now(), roll })
    },
  }
}
