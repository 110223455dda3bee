import { RingsumError } from '../../errors/index.js'
import { ignore } from '../../internal/environment.js'
import { evaluatePolicy, type LimitCharge, type RuleVerdict } from '../../policy/evaluate.js'
import type { Policy } from '../../policy/rules.js'
import type { RecordUpdate } from './records.js'
import type { SignerState } from './state.js'

export const refusalBy = ({ rule }: RuleVerdict, reason: string): RingsumError =>
  new RingsumError('policy/refused', `The rule "${rule}" refuses this: ${reason}.`, { details: { rule } })

/** A key's counters go by the key itself, so that renaming it resets nothing. */
const recordOf = ({ scope }: RuleVerdict, { counter }: LimitCharge, fingerprint: string): string =>
  `limit/${scope === 'global' ? 'global' : `${scope}/${fingerprint}`}/${counter}`

/** Nothing once the period is over. */
function periodIn(
  record: string | undefined,
  seconds: number,
  now: number,
): { since: number; used: string } | undefined {
  const last: { since: number; used: string } | undefined = record && JSON.parse(record)
  return last && now < last.since + seconds * 1000 ? last : undefined
}

/** Takes a charge from its counter. A period begins at its first use, as in locksign. */
export function chargeUpdate(
  verdict: RuleVerdict,
  charge: LimitCharge,
  fingerprint: string,
  now: number,
): RecordUpdate {
  const { amount, limit, periodSeconds } = charge
  return {
    key: recordOf(verdict, charge, fingerprint),
    update(current) {
      const { since, used } = periodIn(current, periodSeconds, now) ?? { since: now, used: '0' }
      const total = BigInt(used) + amount
      if (total <= limit) return JSON.stringify({ since, used: String(total) })
      const renewal = new Date(since + periodSeconds * 1000).toISOString()
      throw refusalBy(verdict, `${used} of ${limit} is used until ${renewal}, and this needs ${amount}`)
    },
  }
}

/** How much of a limit is spent in its current period. */
export interface LimitUse {
  /** None for a limit that all keys share. */
  keyId?: string
  rule: string
  used: bigint
  limit: bigint
  /** In milliseconds since 1970. */
  renewsAt: number
}

/** The families of operation that move value. Each has counters of its own. */
const FAMILIES = ['evm', 'solana', 'cosmos']

/** Finds the counters by asking the policy what a transfer of every limited asset would be charged to. */
export async function limitsInUse(
  policy: Policy,
  keys: readonly { keyId: string; fingerprint: string }[],
  state: SignerState,
  now: number,
): Promise<LimitUse[]> {
  const counters = new Map<string, { keyId?: string; rule: string; charge: LimitCharge }>()
  for (const { keyId, fingerprint } of keys) {
    const rules = [...policy.globalRules, ...(policy.keys.get(keyId)?.rules ?? [])]
    const tokens = new Set(rules.map((rule) => (rule.type === 'token_limit' ? rule.token : undefined))).add(undefined)
    const intent = { transfers: [...tokens].map((token) => ({ to: '', amount: 1n, token })) }
    for (const verdict of FAMILIES.flatMap((family) =>
      evaluatePolicy(policy, { keyId, operation: `${family}.`, intent, now }),
    )) {
      const { rule, scope, charge } = verdict
      if (charge)
        counters.set(recordOf(verdict, charge, fingerprint), {
          keyId: scope === 'global' ? undefined : keyId,
          rule,
          charge,
        })
    }
  }
  const uses: LimitUse[] = []
  for (const [record, { charge, ...names }] of counters) {
    const { limit, periodSeconds } = charge
    const period = periodIn(await state.get(record), periodSeconds, now)
    if (period) uses.push({ ...names, used: BigInt(period.used), limit, renewsAt: period.since + periodSeconds * 1000 })
  }
  return uses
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
