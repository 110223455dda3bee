// Two accumulators that advance together, one for each half of a scalar: X, Y, ZZ and ZZZ, each a pair. In constant time.
//
// The addition is that of point.ts without its special cases. If a lane meets a point with its own x, its ZZ becomes
// zero and stays so, and one test at the end tells.

import {
  addTwicePair,
  interleave,
  mulPair,
  mulSubMulPair,
  mulSubPair,
  PAIR_SIZE,
  separate,
  squarePair,
  squareSubPair,
  subtractPair,
} from './field-pair'
import { SIZE } from './limbs'
import { setFinite } from './point'

const Y: usize = PAIR_SIZE
const ZZ: usize = 2 * PAIR_SIZE
const ZZZ: usize = 3 * PAIR_SIZE
export const POINT_PAIR_SIZE: usize = 4 * PAIR_SIZE

const x = memory.data(PAIR_SIZE, 16)
const y = memory.data(PAIR_SIZE, 16)
const P = memory.data(PAIR_SIZE, 16)
const R = memory.data(PAIR_SIZE, 16)
const PP = memory.data(PAIR_SIZE, 16)
const PPP = memory.data(PAIR_SIZE, 16)
const Q = memory.data(PAIR_SIZE, 16)
const t = memory.data(PAIR_SIZE, 16)

/** From two finite accumulators. */
export function pairPoints(pair: usize, first: usize, second: usize): void {
  for (let i: usize = 0; i < 4; i++) interleave(pair + i * PAIR_SIZE, first + i * SIZE, second + i * SIZE)
}

export function separatePoints(first: usize, second: usize, pair: usize): void {
  for (let i: usize = 0; i < 4; i++) separate(first + i * SIZE, second + i * SIZE, pair + i * PAIR_SIZE)
  setFinite(first)
  setFinite(second)
}

/** r = pair + (first, second), for two affine points. `r` may be `pair`. */
export function addToPair(r: usize, pair: usize, first: usize, second: usize): void {
  interleave(x, first, second)
  interleave(y, first + SIZE, second + SIZE)
  mulSubPair(P, x, pair + ZZ, pair)
  mulSubPair(R, y, pair + ZZZ, pair + Y)
  squarePair(PP, P)
  mulPair(PPP, P, PP)
  mulPair(Q, pair, PP)
  mulPair(r + ZZ, pair + ZZ, PP)
  addTwicePair(t, PPP, Q) // 3
  squareSubPair(r, R, t)
  mulPair(r + ZZZ, pair + ZZZ, PPP)
  subtractPair(t, Q, r)
  mulSubMulPair(r + Y, R, t, pair + Y, PPP)
}
