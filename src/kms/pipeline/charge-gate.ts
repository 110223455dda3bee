import { ignore } from '../../internal/environment.js'
import type { RuleVerdict } from '../../policy/evaluate.js'

/** In millionths of a limit. */
const MAX_SHARE_AT_RISK = 10_000

/** Resolves when a request may be charged. Its result is called once the request is answered. */
export type ChargeGate = (verdicts: readonly RuleVerdict[]) => Promise<() => void>

/**
 * What is charged and not yet answered is lost in a crash. So requests wait their turn, in order, while that would be
 * over a hundredth of a value or token limit. A larger request goes alone.
 */
export function createChargeGate(): ChargeGate {
  const waiting: { share: number; enter(): void }[] = []
  let atRisk = 0

  function admit(): void {
    for (let next = waiting[0]; next && (atRisk === 0 || atRisk + next.share <= MAX_SHARE_AT_RISK); next = waiting[0]) {
      atRisk += next.share
      waiting.shift()?.enter()
    }
  }

  return async (verdicts) => {
    const shares = verdicts.map(({ type, charge }) =>
      charge && type !== 'rate_limit' ? Number((charge.amount * 1_000_000n) / charge.limit) : 0,
    )
    const share = Math.max(0, ...shares)
    if (share === 0) return ignore
    await new Promise<void>((enter) => {
      waiting.push({ share, enter })
      admit()
    })
    return () => {
      atRisk -= share
      admit()
    }
  }
}
