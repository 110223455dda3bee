import { bytesToBigInt } from '../internal/bytes.js'
import { createMemo } from '../internal/cache.js'
import { EASIEST_TARGET } from '../relay/claims.js'
import type { Admission } from './authenticator.js'
import { nameOf, type RelayStore } from './store.js'

const CACHED_ACCOUNTS = 65_536

/** Keeps each session's work within what its application's stake is sure to pay. */
export interface Meter {
  /** Takes one relay's price from the budget, and resolves to a function that gives it back; or to nothing, if it is spent. */
  charge(admission: Admission): Promise<(() => void) | undefined>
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
      return () => {
        account.spent -= relayPrice
      }
    },
  }
}
