import { numberToBytesBE } from '@noble/curves/utils.js'
import { EASIEST_TARGET } from '../relay/claims.js'
import { sessionAt } from '../session/index.js'
import type { Context, Difficulty } from './state.js'

/** The weight of the newest session in the moving average: 0.1 as a double, exactly, over 2^55. */
const SMOOTHING = 3602879701896397n
const ONE = 2n ** 55n
const KEPT_CHANGES = 1000

export function difficultyAt({ rules, state }: Context, serviceId: string, height: bigint): Difficulty {
  const inForce = state.difficulties.get(serviceId)?.find(({ from }) => from <= height)
  return inForce ?? { from: 0n, relaysAverage: rules.targetRelays, targetHash: numberToBytesBE(EASIEST_TARGET, 32) }
}

/** Sets a service's target for the next session, from the relays that this block settled. */
export function adjustDifficulty({ rules, state, height }: Context, serviceId: string, relays: bigint): void {
  const history = state.difficulties.get(serviceId) ?? []
  const relaysAverage = (SMOOTHING * relays + (ONE - SMOOTHING) * (history[0]?.relaysAverage ?? relays)) / ONE
  const target =
    relaysAverage > rules.targetRelays ? (EASIEST_TARGET * rules.targetRelays) / relaysAverage : EASIEST_TARGET
  const next = {
    from: sessionAt(rules.shared, height).end + 1n,
    relaysAverage,
    targetHash: numberToBytesBE(target, 32),
  }
  state.difficulties.set(serviceId, [next, ...history.slice(0, KEPT_CHANGES)])
}
