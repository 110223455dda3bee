import { bytesToBigInt } from '../internal/bytes.js'
import { createMemo } from '../internal/cache.js'
import { EASIEST_TARGET } from '../relay/claims.js'
import type { Admission } from './authenticator.js'
import { nameOf, type RelayStore } from './store.js'

const CACHED_ACCOUNTS = 65_536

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

/** With a `store`, a session that the meter has not seen starts from what its stored relays are worth, so a restart resets nothing. */
export function createMeter({ store }: { store?: RelayStore } = {}): Meter {
  const accounts = createMemo<{ spent: bigint }>(CACHED_ACCOUNTS)

  async function open(admission: Admission): Promise<{ spent: bigint }> {
    const { relayPrice, targetHash } = admission.terms
    const mined = BigInt((await store?.session(admission))?.relayCount ?? 0)
    return { spent: (mined * relayPrice * EASIEST_TARGET) / bytesToBigInt(targetHash) }
  }

  return {
    async charge(admission) {
      const { relayPrice, budget } = admission.terms
      const account = await accounts(nameOf(admission), () => open(admission))
      if (account.spent + relayPrice > budget) return undefined
      account.spent += relayPrice
      return {
        refund() {
          account.spent -= relayPrice
        },
      }
    },
  }
}
