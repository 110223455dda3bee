import type { Chain } from '../../chain/index.js'
import { isRingsumError } from '../../errors/index.js'
import { meetsTarget, mineRelay, type SignedRelay } from '../../relay/index.js'
import { refusal } from '../refusal.js'
import type { ServingStore, SessionKey } from '../store/store.js'
import type { Admission } from './authenticator.js'

/**
 * A proof holds its relay's whole request, and must fit a node's default limit of 1,000,000 bytes as base64. A larger
 * relay could be drawn and never proved, which is slashed.
 */
export const MAX_PROVABLE_BYTES = 700_000

/** A relay that met the difficulty, and is on the disk. */
export interface MinedRelay extends SessionKey {
  bytes: Uint8Array
  hash: Uint8Array
}

/** Turns served relays into stored leaves. */
export interface Miner {
  /**
   * Hashes a relay, and stores it if it meets the difficulty and is sure to be provable. Reply only once this has resolved.
   * @throws `miner/timeout` if the session's claim window opened while the relay was being served.
   */
  mine(admission: Admission, relay: SignedRelay): Promise<MinedRelay | undefined>
}

/** `chainId` is recorded with each session, so that a store is never claimed from, or cleared, on another chain. */
export function createMiner({ chain, chainId, store }: { chain: Chain; chainId: string; store: ServingStore }): Miner {
  const tooLate = (): Error => refusal('miner/timeout', 'the session was claimed before the backend answered')
  return {
    async mine({ header, operatorAddress, terms, provable }, relay) {
      const { bytes, hash } = mineRelay(relay)
      if (!meetsTarget(hash, terms.targetHash) || !provable || bytes.length > MAX_PROVABLE_BYTES) return undefined
      if ((await chain.height()) >= terms.windows.claimOpen) throw tooLate()
      await store.append({ chainId, header, operatorAddress, weight: terms.weight }, bytes).catch((error) => {
        throw isRingsumError(error, 'store/sealed') ? tooLate() : error
      })
      return { header, operatorAddress, bytes, hash }
    },
  }
}
