import { createHash } from 'node:crypto'

/** Choices that a seed decides, so that a round replays exactly. */
export function diceOf(seed) {
  let rolls = 0
  const below = (bound) => createHash('sha256').update(`${seed}/${rolls++}`).digest().readUInt32BE() % bound
  return {
    below,
    chance: (percent) => below(100) < percent,
    pick: (...choices) => choices[below(choices.length)],
    some: (most, make) => Array.from({ length: 1 + below(most) }, make),
  }
}
