import type { Fault } from '../../client/judge/failure.js'
import { LruCache } from '../../internal/cache.js'
import type { Clock } from '../../internal/environment.js'
import type { RpcType } from '../../relay/index.js'
import type { Bans } from '../bans.js'
import type { RelayObservation } from '../observations.js'
import type { EndpointInfo } from '../protocol.js'
import type { Finding } from '../service-types/service-type.js'
import type { Settings } from '../settings.js'
import { type Consensus, consensusOf, noConsensus, noteHeight, verdictOn } from './consensus.js'
import type { Heads } from './heads.js'
import { newStanding, type Report, rate, type Standing, type Verdict } from './standing.js'

const MAX_STANDINGS = 2048
const MAX_SANCTIONS = 4096
const MAX_FILTERS = 16_384
/** A probe renews a fact well within this. */
const FACT_MS = 30 * 60_000
/** Where there is no probe, only traffic can clear an endpoint, so it must soon get some again. */
const UNPROBED_FACT_MS = 2 * 60_000
/** Heights come with a third of all traffic, and most say nothing new. */
const REVIEW_MS = 1000

/** How long a fault of a supplier's own keeps it out. A spent budget lasts for its session, and is keyed by it. */
const SANCTION_MS: Readonly<Record<string, number>> = {
  forged: 15 * 60_000,
  dissent: 5 * 60_000,
  refused: 30_000,
  'no-public-key': 10_000,
  session: 2000,
  busy: 1000,
  exhausted: Number.POSITIVE_INFINITY,
}
const FOR_ONE_SESSION = ['session', 'exhausted']
/** The sanctions and verdicts after which nothing that an endpoint has said is believed. */
const LIES: readonly unknown[] = ['forged', 'dissent', 'wrong-chain', 'ahead']

interface Sanction {
  supplier: string
  sessionId: string
  reason: string
  until: number
}

/** What one service's endpoints have shown. */
export class Quality {
  consensus: Consensus = noConsensus()
  settings: Settings
  readonly heads: Heads
  /** What the gateway's operator has ordered about an endpoint. */
  readonly orderOn: Bans['modeFor']
  readonly #onLie: (supplierOrUrl: string) => void
  readonly #clock: Clock
  readonly #standings = new Map<RpcType, Map<string, Standing>>()
  /** By supplier, and then by session, where `''` is all of them. */
  #sanctions = new LruCache<string, Map<string, Sanction>>(MAX_SANCTIONS)
  readonly #makers = new LruCache<string, string>(MAX_FILTERS)
  #floor: Report<bigint> | undefined
  #reviewedAt = 0

  constructor(
    settings: Settings,
    clock: Clock,
    parts: { heads: Heads; orderOn: Bans['modeFor']; onLie(supplierOrUrl: string): void },
  ) {
    this.heads = parts.heads
    this.orderOn = parts.orderOn
    this.#onLie = parts.onLie
    this.settings = settings
    this.#clock = clock
  }

  standingOf({ url, rpcType }: Pick<EndpointInfo, 'url' | 'rpcType'>): Standing {
    const now = this.#clock.now()
    const ofType = this.#standings.get(rpcType) ?? new Map<string, Standing>()
    let standing = ofType.get(url)
    if (!standing) {
      standing = newStanding(url, rpcType, this.settings.reputation.initialScore, now)
      if (ofType.size >= MAX_STANDINGS)
        ofType.delete([...ofType.values()].reduce((a, b) => (b.seenAt < a.seenAt ? b : a)).url)
      this.#standings.set(rpcType, ofType.set(url, standing))
    }
    standing.seenAt = now
    return standing
  }

  /** Why a supplier is kept out, whatever its URL's standing. */
  sanctionOn({ supplier, sessionId = '' }: Pick<EndpointInfo, 'supplier' | 'sessionId'>): string | undefined {
    const bySession = this.#sanctions.get(supplier)
    if (!bySession) return undefined
    return [bySession.get(''), bySession.get(sessionId)].find((one) => one && one.until > this.#clock.now())?.reason
  }

  verdictOn(standing: Standing): Verdict | undefined {
    return this.#fresh(standing.verdict) ?? (this.#fresh(standing.healthy) === false ? 'unhealthy' : undefined)
  }

  /** Whether a supplier, or its URL, has lately been caught at a false answer. */
  hasLied(source: Pick<EndpointInfo, 'supplier' | 'url'>): boolean {
    const verdicts = [...this.#standings.values()].map((ofType) => this.#fresh(ofType.get(source.url)?.verdict))
    return [this.sanctionOn(source), ...verdicts].some((reason) => LIES.includes(reason))
  }

  isArchival = ({ archival }: Standing): boolean =>
    archival?.value === true && this.#clock.now() - archival.at < FACT_MS

  /** The URL whose reply made a filter, or the like. */
  makerOf = (name: string): string | undefined => this.#makers.get(name)

  /** Whether a reply that has just come is at odds with the other endpoints. */
  contradiction({ rpcType }: EndpointInfo, { chainId, height }: Finding, askedAt: number): Verdict | undefined {
    const said = { rpcType, chainId, height: height === undefined ? undefined : { value: height, at: askedAt } }
    return verdictOn(said, this.consensus, this.settings)
  }

  observe(relay: RelayObservation): void {
    const { endpoint, fault, facts = {}, startedAt: at } = relay
    const standing = this.standingOf(endpoint)
    rate(standing, relay, this.settings.reputation, this.#clock.now())
    if (fault) this.sanction(endpoint, fault.reason)

    const { height, chainId, healthy, archival, made, tip, reached, finalized } = facts
    if (tip !== undefined && at >= (standing.reach?.at ?? 0)) standing.reach = { value: tip, at }
    if (reached !== undefined) this.noteReached(standing, reached)
    if (finalized !== undefined) standing.finalized = finalized
    const isNews = (height ?? standing.height?.value) !== standing.height?.value || chainId !== undefined
    if (height !== undefined) noteHeight(standing, { value: height, at })
    if (chainId !== undefined) standing.chainId = { value: chainId, at }
    if (healthy !== undefined) standing.healthy = { value: healthy, at }
    if (archival !== undefined) standing.archival = { value: archival, at }
    if (made !== undefined) this.noteMaker(made, endpoint.url)
    if (isNews || (height !== undefined && this.#clock.now() - this.#reviewedAt >= REVIEW_MS)) this.review()
  }

  noteReached(standing: Standing, block: bigint): void {
    if (block > (standing.reach?.value ?? -1n)) standing.reach = { value: block, at: this.#clock.now() }
  }

  /** Counts a fault that was not known to be the endpoint's when it was observed. */
  blame(endpoint: EndpointInfo, fault: Fault): void {
    rate(
      this.standingOf(endpoint),
      { fault, durationMs: 0, purpose: 'request' },
      this.settings.reputation,
      this.#clock.now(),
    )
  }

  noteMaker(name: string, url: string): void {
    if (name.length <= 128) this.#makers.set(name, url)
  }

  noteTrustedHeight(report: Report<bigint>): void {
    this.#floor = report
    this.review()
  }

  forgetHeights(): void {
    this.#floor = undefined
    this.heads.forget()
    for (const standing of this.standings())
      Object.assign(standing, {
        height: undefined,
        pace: undefined,
        reach: undefined,
        finalized: undefined,
        probes: new WeakMap(),
      })
    this.review()
  }

  /** Ends every cooldown and sanction, and gives the operators whose endpoints were cooling down. */
  clearCooldowns(): string[] {
    const cooling = this.standings().filter(({ coolsUntil }) => coolsUntil > this.#clock.now())
    const { initialScore: score } = this.settings.reputation
    for (const standing of this.standings()) {
      standing.misses = 0
      standing.lessons.clear()
    }
    for (const standing of cooling) Object.assign(standing, { coolsUntil: 0, cooldowns: 0, score })
    this.#sanctions = new LruCache(MAX_SANCTIONS)
    return [...new Set(cooling.map(({ operator }) => operator))]
  }

  standings(): Standing[] {
    return [...this.#standings.values()].flatMap((ofType) => [...ofType.values()])
  }

  #fresh<T>(report: Report<T> | undefined): T | undefined {
    const lifeMs = this.settings.probes.checks.length > 0 ? FACT_MS : UNPROBED_FACT_MS
    return report && this.#clock.now() - report.at < lifeMs ? report.value : undefined
  }

  /** Those that hold now. */
  sanctions(): Sanction[] {
    return this.#sanctions
      .values()
      .flatMap((bySession) => [...bySession.values()].filter(({ until }) => until > this.#clock.now()))
  }

  sanction({ supplier, sessionId = '' }: Pick<EndpointInfo, 'supplier' | 'sessionId'>, reason: string): void {
    if (!Object.hasOwn(SANCTION_MS, reason)) return
    if (LIES.includes(reason)) this.#onLie(supplier)
    const bySession = this.#sanctions.get(supplier) ?? new Map()
    const scope = FOR_ONE_SESSION.includes(reason) ? sessionId : ''
    const until = this.#clock.now() + (SANCTION_MS[reason] as number)
    if (until > (bySession.get(scope)?.until ?? 0)) bySession.set(scope, { supplier, sessionId, reason, until })
    if (bySession.size > 64) bySession.delete([...bySession.keys()].find(Boolean))
    this.#sanctions.set(supplier, bySession)
  }

  review(): void {
    this.#reviewedAt = this.#clock.now()
    const standings = this.standings().filter(({ seenAt }) => this.#reviewedAt - seenAt < FACT_MS)
    this.consensus = consensusOf(standings, this.#floor, this.settings, this.#reviewedAt)
    for (const standing of standings) {
      const { rpcType, chainId, height } = standing
      // A height that is too old to vote is too old to be judged again, so its verdict stands until it lapses.
      if (height && this.#reviewedAt - height.at >= UNPROBED_FACT_MS && (chainId?.at ?? 0) <= height.at) continue
      const value = verdictOn({ rpcType, chainId: chainId?.value, height }, this.consensus, this.settings)
      if (LIES.includes(value) && value !== standing.verdict?.value) this.#onLie(standing.url)
      standing.verdict = value && { value, at: (value === 'wrong-chain' ? chainId : height)?.at ?? 0 }
    }
  }
}
