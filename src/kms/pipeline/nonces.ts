import { RingsumError } from '../../errors/index.js'
import type { Clock } from '../../internal/environment.js'
import type { Recorder, RecordUpdate } from './records.js'
import type { SignerState } from './state.js'

/** A claim outlasts the node's deadline, so it lapses only if its signer died while sending. */
const CLAIM_MS = 2 * 60_000
const MAX_AHEAD = 10_000n

/** The nonces that a signer has sent transactions with. A node that lags does not count them yet, and would have them used twice. */
export interface NonceBook {
  /** The first nonce, from `first` on, that is not held. `account` names a chain and an address. */
  next(account: string, first: bigint): Promise<bigint>
  /** For a plan's records: holds a nonce while its transaction is sent. It throws `evm/nonce-taken` if another does. */
  claim(account: string, nonce: bigint): RecordUpdate
  /** Holds a nonce for `ms` from now, durably. With 0 it is free again. */
  hold(account: string, nonce: bigint, ms: number): Promise<void>
}

export function createNonceBook(parts: { state: SignerState; record: Recorder; clock: Clock }): NonceBook {
  const { state, record, clock } = parts
  const keyOf = (account: string, nonce: bigint): string => `sent/${account}/${nonce}`
  const isHeld = (until: string | undefined): boolean => Number(until ?? 0) > clock.now()
  function holding(account: string, nonce: bigint, ms: number): RecordUpdate {
    const expiresAt = clock.now() + ms
    return { key: keyOf(account, nonce), expiresAt, update: () => String(ms > 0 ? expiresAt : 0) }
  }
  return {
    async next(account, first) {
      for (let nonce = first; nonce < first + MAX_AHEAD; nonce++)
        if (!isHeld(await state.get(keyOf(account, nonce)))) return nonce
      throw new RingsumError('evm/unavailable', `The node has not heard of the last ${MAX_AHEAD} transactions.`)
    },
    claim(account, nonce) {
      const claimed = holding(account, nonce, CLAIM_MS)
      function update(until: string | undefined): string | undefined {
        if (isHeld(until))
          throw new RingsumError('evm/nonce-taken', `Another signer is using nonce ${nonce}. Try again.`)
        return claimed.update(until)
      }
      return { ...claimed, update }
    },
    hold: (account, nonce, ms) => record([holding(account, nonce, ms)]),
  }
}
