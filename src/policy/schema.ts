import * as z from 'zod'
import type { Policy, Rule } from './rules.js'
import { listedCallSchema } from './schema-calls.js'
import { addressField, chainIdField, flag, integer, lowerCase } from './schema-fields.js'

const MAX_PERIOD_SECONDS = 10n ** 12n
const MAX_APPROVERS = 100n
const DAY_SECONDS = 86_400n

function withLowerCaseType(rule: unknown): unknown {
  return typeof rule === 'object' && rule && 'type' in rule ? { ...rule, type: lowerCase(rule.type) } : rule
}

const normalFamily = (chain: string): string => (/^(evm|solana|cosmos)$/i.test(chain) ? chain.toLowerCase() : chain)

function ruleSchema(): z.ZodType<Rule> {
  const small = (minimum: bigint, maximum: bigint): z.ZodType<number> => integer(minimum, maximum).transform(Number)
  const amount = integer(0n, 2n ** 256n - 1n, 'below 2^256')
  const [address, chainId, name] = [addressField(), chainIdField(), z.string().trim().min(1, 'must not be empty')]
  // An empty scope would turn its rule off in silence.
  const some = <T>(item: z.ZodType<T>) => z.array(item).min(1, 'must not be empty').optional()
  const scope = { callers: some(name), chains: some(chainId.transform(normalFamily)) }
  const payees = { payees: some(address), except_payees: some(address) }
  const period = { period_seconds: small(0n, MAX_PERIOD_SECONDS), rolling: flag().optional() }
  const rule = <T extends string, S extends z.ZodRawShape>(type: T, fields: S) =>
    z.strictObject({ type: z.literal(type), id: z.string().min(1, 'must not be empty'), ...fields, ...scope })

  const kinds = [
    rule('allowlist', { addresses: z.array(address), allow_empty: flag().default(false) }),
    rule('denylist', { addresses: z.array(address) }),
    rule('value_limit', { max_value: amount, ...period, ...payees }),
    rule('token_limit', { token: address, max_value: amount, ...period, ...payees }),
    rule('fee_limit', { max_value: amount, ...period }),
    rule('rate_limit', {
      max_count: integer(0n, 2n ** 32n - 1n),
      ...period,
      period_seconds: small(1n, MAX_PERIOD_SECONDS),
      ...payees,
    }),
    rule('require_2fa', {
      threshold: amount,
      method: z.preprocess(lowerCase, z.enum(['totp', 'webauthn'], 'must be totp or webauthn')),
      ...payees,
    }),
    rule('require_approval', {
      threshold: amount,
      token: address.optional(),
      approvers: z.array(name).max(Number(MAX_APPROVERS), `may have up to ${MAX_APPROVERS} names`),
      min_approvals: small(1n, MAX_APPROVERS),
      expires_after_seconds: small(1n, 30n * DAY_SECONDS).default(Number(DAY_SECONDS)),
      ...payees,
    }).refine(({ approvers, min_approvals }) => new Set(approvers).size >= min_approvals, {
      path: ['min_approvals'],
      error: 'is more than the number of approvers',
    }),
    rule('time_window', {
      start_hour: small(0n, 23n),
      start_minute: small(0n, 59n).default(0),
      end_hour: small(0n, 24n),
      end_minute: small(0n, 59n).default(0),
      days: z.array(small(0n, 6n)).default([]),
      ...payees,
    }),
    rule('chain_id', { chain_ids: z.array(chainId) }),
    rule('method_selector', { calls: z.array(listedCallSchema()) }),
    rule('fee_cap', { max_fee: amount.optional(), max_fee_per_gas: amount.optional() }).refine(
      (cap) => cap.max_fee !== undefined || cap.max_fee_per_gas !== undefined,
      'needs max_fee or max_fee_per_gas',
    ),
  ] as const
  return z.discriminatedUnion('type', kinds, `must be one of ${kinds.map(({ shape }) => shape.type.value).join(', ')}`)
}

export function policySchema(): z.ZodType<Policy> {
  const rules = z
    .array(z.preprocess(withLowerCaseType, ruleSchema()))
    .default([])
    .superRefine((list, context) => {
      const seen = new Set<string>()
      list.forEach(({ id }, i) => {
        if (seen.has(id))
          context.addIssue({ code: 'custom', path: [i, 'id'], message: 'repeats the id of an earlier rule' })
        seen.add(id)
      })
    })
  const keyPolicy = z.strictObject({ key_id: z.string().optional(), enabled: flag().default(true), rules })
  return z
    .strictObject({
      $schema: z.string().optional(),
      version: z.literal([1n, '1'], 'must be 1'),
      global_rules: rules,
      key_policies: z.record(z.string(), keyPolicy).default({}),
    })
    .transform(({ global_rules, key_policies }, context) => {
      for (const [name, { key_id = name }] of Object.entries(key_policies)) {
        const path = ['key_policies', name, 'key_id']
        if (key_id !== name) context.addIssue({ code: 'custom', path, message: 'differs from the name of its entry' })
      }
      return { globalRules: global_rules, keys: new Map(Object.entries(key_policies)) }
    })
}

/** A JSON Schema of the policy file, for editors. It knows the fields and their shapes; {@link parsePolicy} judges the rest. */
export function policyJsonSchema(): object {
  return z.toJSONSchema(policySchema(), { io: 'input', target: 'draft-7', unrepresentable: 'any' })
}
