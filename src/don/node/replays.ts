import { requireInteger } from '../../internal/arguments.js'
import type { Clock } from '../../internal/environment.js'
import type { VerifiedDonMessage } from '../message.js'
import { donRefusal } from '../outcomes.js'

/** Messages carry no time, so a replay can be told only while the original is remembered. */
export interface ReplayOptions {
  /** How long a sender's id stays used. */
  windowMs: number
  /** When this many are remembered, new requests are refused. Default 200,000. */
  capacity?: number
}

/** Refuses a request that was seen, or else remembers it and gives the way to take that back. */
export type ReplayGuard = (request: VerifiedDonMessage) => () => void

export function createReplayGuard({ windowMs, capacity = 200_000 }: ReplayOptions, clock: Clock): ReplayGuard {
  requireInteger('windowMs', windowMs, 1)
  requireInteger('capacity', capacity, 1)
  const expiries = new Map<string, number>()
  // Not by signature: anyone can turn one valid signature into another.
  return ({ sender, id }) => {
    const [key, now] = [sender + id, clock.now()]
    for (const [oldest, expiry] of expiries) {
      if (expiry > now) break
      expiries.delete(oldest)
    }
    if (expiries.has(key)) throw donRefusal('request was already received')
    if (expiries.size >= capacity) throw donRefusal('replay cache is full')
    expiries.set(key, now + windowMs)
    return () => void expiries.delete(key)
  }
}
