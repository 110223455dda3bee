import { RingsumError } from '../errors/index.js'
import { ignore } from '../internal/environment.js'
import type { LimitCharge, RuleVerdict } from '../policy/evaluate.js'
import type { RecordUpdate } from './records.js'

export const refusalBy = ({ rule }: RuleVerdict, reason: string): RingsumError =>
  new RingsumError('policy/refused', `The rule "${rule}" refuses this: ${reason}.`, { details: { rule } })

/**
 * Takes a charge from its counter. A period begins at its first use, as in locksign. A key's counters go by the key
 * itself, so that renaming it resets nothing.
 */
export function chargeUpdate(
  verdict: RuleVerdict,
  charge: LimitCharge,
  fingerprint: string,
  now: number,
): RecordUpdate {
  const { counter, amount, limit, periodSeconds } = charge
  return {
    key: `limit/${verdict.scope === 'global' ? 'global' : `${verdict.scope}/${fingerprint}`}/${counter}`,
    update(current) {
      const last: { since: number; used: string } | undefined = current && JSON.parse(current)
      const { since, used } = last && now < last.since + periodSeconds * 1000 ? last : { since: now, used: '0' }
      const total = BigInt(used) + amount
      if (total <= limit) return JSON.stringify({ since, used: String(total) })
      const renewal = new Date(since + periodSeconds * 1000).toISOString()
      throw refusalBy(verdict, `${used} of ${limit} is used until ${renewal}, and this needs ${amount}`)
    },
  }
}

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
