import { chargeOf, type Limit, possibleDefaults, type RuleVerdict, WALLET_FAMILIES } from '../../policy/evaluate.js'
import type { Policy, Rule } from '../../policy/rules.js'
import type { KeyInfo } from './keys.js'
import { currentIn, recordOf } from './limits.js'
import type { SignerState } from './state.js'

const COINS: Partial<Record<string, string>> = { evm: 'wei', solana: 'lamports', cosmos: 'base units' }

/** How much of a limit is spent in its current period. */
export interface LimitUse {
  /** None for a limit that all keys share. */
  keyId?: string
  rule: string
  used: bigint
  limit: bigint
  /** What the two amounts count, such as `wei` or `signatures`. */
  unit: string
  /** The chain ids or families that it counts on. There are none if it counts on all. */
  chains: readonly string[]
  periodSeconds: number
  /** In milliseconds since 1970. For a rolling limit, it is when the oldest charge stops counting. */
  renewsAt: number
}

const isLimit = (rule: Rule): rule is Limit => 'period_seconds' in rule && rule.period_seconds > 0
const familyOfChain = (chain: string): string => (chain in COINS ? chain : /^\d+$/.test(chain) ? 'evm' : 'cosmos')

/** Whether the key could draw on the rule on that family of chains. Cosmos has no coin for a value limit to count. */
function mayDraw({ purpose, curve }: KeyInfo, rule: Limit, scope: RuleVerdict['scope'], family: string): boolean {
  if (rule.type === 'rate_limit') return true
  if (purpose !== 'wallet' || (curve === 'ed25519') !== (family === 'solana')) return false
  if ((scope === 'default' && family !== 'evm') || (rule.type === 'value_limit' && family === 'cosmos')) return false
  return !rule.chains || rule.chains.some((chain) => familyOfChain(chain) === family)
}

function measureOf(rule: Limit, family: string): Pick<LimitUse, 'unit' | 'chains'> {
  const { chains = [] } = rule
  if (rule.type === 'rate_limit') return { unit: 'signatures', chains }
  if (rule.type === 'token_limit') return { unit: `base units of ${rule.token}`, chains }
  const ofFamily = chains.filter((chain) => familyOfChain(chain) === family)
  return {
    unit: `${COINS[family]}${rule.type === 'fee_limit' ? ' in fees' : ''}`,
    chains: ofFamily.length > 0 ? ofFamily : [family],
  }
}

/** Gives each counter that has been drawn on, or that one of the keys could draw on. */
export async function usesOfLimits(
  policy: Policy,
  keys: readonly { info: KeyInfo; fingerprint: string }[],
  state: SignerState,
  now: number,
): Promise<LimitUse[]> {
  const counters = new Map<string, { keyId?: string; rule: Limit; family: string; isOpen: boolean }>()
  for (const { info, fingerprint } of keys) {
    const own = policy.keys.get(info.id)?.rules ?? []
    const scopes = [
      ['global', policy.globalRules],
      ['key', own],
      ['default', possibleDefaults(policy, own)],
    ] as const
    for (const [scope, rules] of scopes)
      for (const rule of [...rules].filter(isLimit))
        for (const family of WALLET_FAMILIES) {
          const record = recordOf(scope, chargeOf(rule, family, 0n), fingerprint)
          const isOpen = counters.get(record)?.isOpen || mayDraw(info, rule, scope, family)
          counters.set(record, { keyId: scope === 'global' ? undefined : info.id, rule, family, isOpen })
        }
  }
  const uses: LimitUse[] = []
  for (const [record, { keyId, rule, family, isOpen }] of counters) {
    const charge = chargeOf(rule, family, 0n)
    const { limit, periodSeconds } = charge
    const current = currentIn(await state.get(record), charge, now)
    if (!current && !isOpen) continue
    const [used, renewsAt] = [BigInt(current?.used ?? 0), (current?.since ?? now) + periodSeconds * 1000]
    uses.push({ keyId, rule: rule.id, used, limit, ...measureOf(rule, family), periodSeconds, renewsAt })
  }
  return uses
}
