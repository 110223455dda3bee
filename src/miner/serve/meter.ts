import { bytesToBigInt } from '../../internal/bytes.js'
import { createMemo } from '../../internal/cache.js'
import { type Clock, ignore, systemClock } from '../../internal/environment.js'
import { EASIEST_TARGET } from '../../relay/claims.js'
import { nameOf, type ServingStore, type SessionKey } from '../store/store.js'
import type { Admission } from './authenticator.js'

const CACHED_ACCOUNTS = 65_536
/** Of a shared budget, a process holds at most so many relays, and at most this part. A crash wastes what it held. */
const MAX_HELD = { relays: 512, part: 64 }
/** What has lain unused this long is given back, and a budget that was spent is asked about again. */
const IDLE_MS = 500

/** One relay's price, held from a budget. */
export interface Charge {
  /** Gives it back, for a relay that earned nothing. */
  refund(): void
}

/** Keeps each session's work within what its application's stake is sure to pay. */
export interface Meter {
  /** Resolves to `undefined` once the budget is spent. */
  charge(admission: Admission): Promise<Charge | undefined>
}

/** The relays that a process may still serve in one session. */
interface Account {
  left: number
  /** Gets more of a shared budget, and resolves to whether there was any. */
  refill?(): Promise<boolean>
}

type Reserve = NonNullable<ServingStore['reserve']>

/** It takes twice as much each time, so that a busy session seldom asks and a quiet one holds little. */
function sharedAccount(
  key: SessionKey,
  budget: { limit: number; atLeast: number },
  reserve: Reserve,
  clock: Clock,
): Account {
  const most = Math.max(1, Math.min(MAX_HELD.relays, Math.floor(budget.limit / MAX_HELD.part)))
  let [wanted, granted] = [1, 0]
  let refusedAt = Number.NEGATIVE_INFINITY
  let asking: Promise<boolean> | undefined
  let isWatched = false

  function giveBack(): void {
    if (account.left > 0) reserve(key, { ...budget, wanted: -account.left }).catch(ignore)
    account.left = 0
    wanted = 1
    isWatched = false
  }

  function watch(): void {
    const before = granted - account.left
    isWatched = true
    clock.after(IDLE_MS, () => (granted - account.left === before ? giveBack() : watch()))
  }

  async function ask(): Promise<boolean> {
    const more = await reserve(key, { ...budget, wanted })
    account.left += more
    granted += more
    wanted = Math.min(most, 2 * wanted)
    if (more === 0) refusedAt = clock.now()
    else if (!isWatched) watch()
    return more > 0
  }

  const account: Account = {
    left: 0,
    async refill() {
      if (clock.now() - refusedAt < IDLE_MS) return false
      asking ??= ask().finally(() => {
        asking = undefined
      })
      return asking
    },
  }
  return account
}

/**
 * With a `store`, a session that the meter has not seen starts from what its stored relays are worth, so a restart
 * resets nothing. If the store has `reserve`, the budget is one for all who use that store.
 */
export function createMeter({ store, clock = systemClock }: { store?: ServingStore; clock?: Clock } = {}): Meter {
  const accounts = createMemo<Account>(CACHED_ACCOUNTS)

  async function open({ header, operatorAddress, terms }: Admission): Promise<Account> {
    const { relayPrice, budget, targetHash } = terms
    const key = { header, operatorAddress }
    const mined = BigInt((await store?.session(key))?.relayCount ?? 0)
    const served = Number((mined * EASIEST_TARGET) / bytesToBigInt(targetHash))
    const limit = Math.min(
      Number.MAX_SAFE_INTEGER,
      relayPrice > 0n ? Number(budget / relayPrice) : Number.POSITIVE_INFINITY,
    )
    return store?.reserve
      ? sharedAccount(key, { limit, atLeast: served }, store.reserve, clock)
      : { left: limit - served }
  }

  return {
    async charge(admission) {
      const account = await accounts(nameOf(admission), () => open(admission))
      while (account.left < 1) if (!(await account.refill?.())) return undefined
      account.left--
      return { refund: () => void account.left++ }
    },
  }
}
