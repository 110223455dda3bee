import { stringifyJson } from '../../internal/json.js'
import { type Kms, type KmsRules, type SignerState, trustedCaller } from '../index.js'

const RECORD = 'inventory'

type Inventory = Record<'key' | 'factor', Record<string, object>>

function inventoryOf(kms: Kms, { factors = [] }: KmsRules): Inventory {
  const keys = kms.keys(trustedCaller('audit'))
  return {
    key: Object.fromEntries(
      keys.map(({ id, purpose, address, enabled = true }) => [id, { purpose, address, enabled }]),
    ),
    factor: Object.fromEntries(
      factors.map(({ id, method, keys, approver, enrolledAt }) => [
        id,
        { method, keys, approver, enrolled_at: enrolledAt },
      ]),
    ),
  }
}

/**
 * Audits the policy that was loaded, and how the keys and factors differ from those of the last start or reload.
 * Commands change those files while one process owns the log, so a change is recorded when it takes effect.
 */
export async function auditLoading(kms: Kms, rules: KmsRules, state: SignerState): Promise<void> {
  const expected = await state.get(RECORD)
  const before: Inventory = expected ? JSON.parse(expected) : { key: {}, factor: {} }
  const after = inventoryOf(kms, rules)
  const changes = (['key', 'factor'] as const).flatMap((kind) => {
    const [old, now] = [new Map(Object.entries(before[kind])), new Map(Object.entries(after[kind]))]
    return [...new Set([...old.keys(), ...now.keys()])].flatMap((id) => {
      if (stringifyJson(old.get(id)) === stringifyJson(now.get(id))) return []
      const change = old.has(id) ? (now.has(id) ? 'changed' : 'removed') : 'added'
      return { operation: `${kind}.${change}`, facts: { id, ...(now.get(id) ?? old.get(id)) } }
    })
  })
  const callers = rules.callers?.map(({ id }) => id)
  const facts = { hash: rules.policy?.hash, deny_by_default: rules.policy?.denyByDefault, callers }
  await Promise.all([...changes, { operation: 'policy.loaded', facts }].map(kms.note))
  // The log comes first, so a crash repeats a line and never loses one.
  if (changes.length > 0) await state.compareAndSet([{ key: RECORD, expected, value: stringifyJson(after) }])
}
