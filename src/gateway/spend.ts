import type { Chain } from '../chain/index.js'
import { LruCache } from '../internal/cache.js'
import { disposable } from '../internal/disposable.js'
import { type Environment, systemClock } from '../internal/environment.js'
import type { Observable } from '../observable/index.js'
import { relayPriceOf } from '../session/index.js'
import type { GatewayObservation } from './observations.js'

const MAX_APPLICATIONS = 1024
/** The pace of spending is a mean that forgets with this time constant. */
const PACE_MS = 60 * 60_000
const MIN_WATCH_MS = 1000

/** What one application has spent through this gateway since it started. Amounts are in upokt. */
export interface ApplicationSpend {
  applicationAddress: string
  serviceId: string
  /** Probes, retries, hedges and WebSocket messages included. */
  relays: number
  /** At today's price. The chain charges it when the sessions settle. */
  spent: bigint
  stake: bigint
  /** How long the stake lasts at about the last hour's pace, to zero. The chain unstakes at its minimum, before that. */
  runwaySeconds: number
}

/** Counts what applications spend. */
export interface SpendTracker {
  /** Asks the chain for prices and stakes. */
  read(): Promise<ApplicationSpend[]>
  close(): void
}

interface Tally {
  applicationAddress: string
  serviceId: string
  relays: number
  /** The relays so far, each faded by its age. */
  recent: number
  firstAt: number
  lastAt: number
}

/** A supplier is paid for each signed reply below status 500, and for each message on a WebSocket. */
const isPaid = (seen: GatewayObservation): boolean =>
  seen.kind === 'message' || (seen.kind === 'relay' && seen.status !== undefined && seen.status < 500)

/**
 * Makes a tracker of what each application spends through a gateway, and of how long its stake will last.
 * @example
 * import { createSpendTracker } from 'ringsum/gateway'
 *
 * const spend = createSpendTracker({ chain, observations: gateway.observations })
 * for (const { applicationAddress, runwaySeconds } of await spend.read()) console.log(applicationAddress, runwaySeconds)
 */
export function createSpendTracker(
  options: { chain: Chain; observations: Observable<GatewayObservation> } & Environment,
): SpendTracker & AsyncDisposable {
  const { chain, clock = systemClock } = options
  const tallies = new LruCache<string, Tally>(MAX_APPLICATIONS)
  const subscription = options.observations.subscribe({ pinned: true, bufferSize: 65_536 })
  const faded = ({ recent, lastAt }: Tally, now: number): number => recent * Math.exp((lastAt - now) / PACE_MS)

  void (async () => {
    for await (const seen of subscription) {
      const { serviceId, endpoint: { applicationAddress } = {} } = seen
      if (!applicationAddress || !serviceId || !isPaid(seen)) continue
      const [key, now] = [`${applicationAddress}/${serviceId}`, clock.now()]
      const tally = tallies.get(key) ?? {
        applicationAddress,
        serviceId,
        relays: 0,
        recent: 0,
        firstAt: now,
        lastAt: now,
      }
      tally.relays++
      tally.recent = faded(tally, now) + 1
      tally.lastAt = now
      tallies.set(key, tally)
    }
  })()

  async function spendOf(tally: Tally, height: bigint): Promise<ApplicationSpend> {
    const { applicationAddress, serviceId, relays } = tally
    const [params, terms, application] = await Promise.all([
      chain.sharedParams(height),
      chain.miningTerms({ serviceId, height }),
      chain.application(applicationAddress),
    ])
    const price = relayPriceOf(params, terms.computeUnitsPerRelay)
    const stake = BigInt(application?.stake?.amount ?? 0)
    const now = clock.now()
    const watchedMs = PACE_MS * -Math.expm1(-Math.max(MIN_WATCH_MS, now - tally.firstAt) / PACE_MS)
    const perSecond = (faded(tally, now) * Number(price) * 1000) / watchedMs
    const runwaySeconds = stake > 0n ? Number(stake) / perSecond : 0
    return { applicationAddress, serviceId, relays, spent: BigInt(relays) * price, stake, runwaySeconds }
  }

  return disposable<SpendTracker>({
    async read() {
      const height = await chain.height()
      return Promise.all(tallies.values().map((tally) => spendOf(tally, height)))
    },
    close: () => subscription.unsubscribe(),
  })
}
