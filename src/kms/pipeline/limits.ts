import { RingsumError } from '../../errors/index.js'
import type { LimitCharge, RuleVerdict } from '../../policy/evaluate.js'
import type { RecordUpdate } from './records.js'

/** A rolling window is kept in this many parts, so a charge is forgotten up to a hundredth of a period late. */
const ROLLING_PARTS = 100

export const refusalBy = ({ rule }: Pick<RuleVerdict, 'rule'>, reason: string): RingsumError =>
  new RingsumError('policy/refused', `The rule "${rule}" refuses this: ${reason}.`, { details: { rule } })

/** A key's counters go by the key itself, so that renaming it resets nothing. */
export const recordOf = (scope: RuleVerdict['scope'], { counter }: LimitCharge, fingerprint: string): string =>
  `limit/${scope === 'global' ? 'global' : `${scope}/${fingerprint}`}/${counter}`

type Part = [lastChargedAt: number, amount: string]

/** A counter as it is stored. A rolling one also has parts, so a rule can change its kind and keep its count. */
interface Counter {
  since: number
  used: string
  parts?: Part[]
}

function counterOf(parts: Part[]): Counter | undefined {
  const used = String(parts.reduce((sum, [, amount]) => sum + BigInt(amount), 0n))
  return parts[0] && { since: parts[0][0], used, parts }
}

/** What still counts at `now`, if anything. A fixed period begins at its first use, as in locksign. */
export function currentIn(record: string | undefined, charge: LimitCharge, now: number): Counter | undefined {
  const last: Counter | undefined = record && JSON.parse(record)
  const periodMs = charge.periodSeconds * 1000
  if (!last) return undefined
  if (!charge.rolling) return now < last.since + periodMs ? { since: last.since, used: last.used } : undefined
  const parts = last.parts ?? [[Math.min(now, last.since + periodMs), last.used]]
  return counterOf(parts.filter(([at]) => now < at + periodMs))
}

function withCharge(current: Counter | undefined, charge: LimitCharge, amount: bigint, now: number): Counter {
  if (!charge.rolling) return { since: current?.since ?? now, used: String(BigInt(current?.used ?? 0) + amount) }
  const partAt = (time: number): number => Math.floor((time * ROLLING_PARTS) / (charge.periodSeconds * 1000))
  const parts = [...(current?.parts ?? [])]
  const last = parts.at(-1)
  if (last && partAt(last[0]) >= partAt(now))
    parts[parts.length - 1] = [Math.max(last[0], now), String(BigInt(last[1]) + amount)]
  else parts.push([now, String(amount)])
  return counterOf(parts) as Counter
}

/** The most that a slot has been charged, and when that charge stops counting. */
interface SlotCharge {
  amount: string
  until: number
}

/** Takes a verdict's charge from its counter. Of the requests with one slot, only the largest is paid for. */
export function chargeUpdates(
  verdict: RuleVerdict,
  { fingerprint, slot, now }: { fingerprint: string; slot: string | undefined; now: number },
): RecordUpdate[] {
  const { charge, scope, type } = verdict
  if (!charge) return []
  const key = recordOf(scope, charge, fingerprint)
  const periodMs = charge.periodSeconds * 1000
  // The updates of one request run in order, and all again if they must, so each can leave a value for the next.
  let paid: SlotCharge | undefined
  let until = 0

  function take(record: string | undefined): string | undefined {
    const { amount, limit, rolling } = charge as LimitCharge
    const current = currentIn(record, charge as LimitCharge, now)
    const due = amount - BigInt(paid?.amount ?? 0)
    if (due <= 0n) return undefined
    const next = withCharge(current, charge as LimitCharge, due, now)
    until = (rolling ? now : next.since) + periodMs
    if (BigInt(next.used) <= limit) return JSON.stringify(next)
    const renewal = new Date(next.since + periodMs).toISOString()
    throw refusalBy(verdict, `${current?.used} of ${limit} is used until ${renewal}, and this needs ${due}`)
  }
  if (slot === undefined || type === 'rate_limit') return [{ key, update: take }]

  function recall(record: string | undefined): undefined {
    const last: SlotCharge | undefined = record && JSON.parse(record)
    paid = last && now < last.until ? last : undefined
  }
  function remember(): string {
    const isLarger = !paid || (charge as LimitCharge).amount > BigInt(paid.amount)
    return JSON.stringify(isLarger ? { amount: String(charge?.amount), until: paid?.until ?? until } : paid)
  }
  const slotKey = `slot/${fingerprint}/${slot}/${key}`
  return [
    { key: slotKey, update: recall },
    { key, update: take },
    { key: slotKey, update: remember, expiresAt: now + periodMs },
  ]
}
