import { parseRingSignature } from '../../curve/ring-format.js'
import { viewOf } from '../../internal/bytes.js'
import { refusal } from '../refusal.js'

/** A caller that lost its connection sends the same bytes again, and may lose it once more. */
const MAX_SERVINGS = 3
/** The latest so many requests are remembered, and at most as many before them. */
const GENERATION = 65_536

/**
 * Anyone who has seen a signed request can send it again, to spend its application's budget and our backend's work.
 * The result counts each verified signature, and throws `miner/replayed` for one that has been served often enough.
 */
export function createReplayGuard(): (signature: Uint8Array) => void {
  let recent = new Map<number, number>()
  let older = new Map<number, number>()
  return (signature) => {
    // A stranger can rotate a signature's ring and keep it valid, so the order of its members must not count. A mark
    // that two requests share by chance only uses up a retry.
    let mark = 0
    for (const { response } of parseRingSignature(signature)?.members ?? []) mark ^= viewOf(response).getInt32(16) >> 1
    const servings = recent.get(mark) ?? older.get(mark) ?? 0
    if (recent.size === GENERATION) [recent, older] = [new Map(), recent]
    recent.set(mark, Math.min(servings + 1, MAX_SERVINGS))
    if (servings === MAX_SERVINGS) throw refusal('miner/replayed', `this request has been served ${MAX_SERVINGS} times`)
  }
}
