import { RingsumError } from '../errors/index.js'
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
