import * as z from 'zod'
import type { Policy, Rule } from './rules.js'

const MAX_PERIOD_SECONDS = 10n ** 12n

function integer(minimum: bigint, maximum: bigint, range = `from ${minimum} to ${maximum}`): z.ZodType<bigint> {
  const forEditors = { type: ['integer', 'string'], description: `A whole number ${range}.` }
  return z
    .unknown()
    .meta(forEditors)
    .transform((given, context) => {
      const value = typeof given === 'string' && /^\d{1,80}$/.test(given) ? BigInt(given) : given
      if (typeof value === 'bigint' && value >= minimum && value <= maximum) return value
      const message = given === undefined ? 'is required' : `must be a whole number ${range}, written out in digits`
      context.addIssue({ code: 'custom', message })
      return z.NEVER
    })
}

const lowerCase = (given: unknown): unknown => (typeof given === 'string' ? given.trim().toLowerCase() : given)

const flag = (): z.ZodType<boolean> =>
  z.preprocess((given) => {
    const word = lowerCase(given)
    return word === 'true' || (word !== 'false' && given)
  }, z.boolean())

function withLowerCaseType(rule: unknown): unknown {
  return typeof rule === 'object' && rule && 'type' in rule ? { ...rule, type: lowerCase(rule.type) } : rule
}

const with0x = (hex: string): string => `0x${hex.replace(/^0x/i, '')}`
const normalAddress = (text: string): string => (/^(0x)?[0-9a-f]{40}$/i.test(text) ? with0x(text) : text)

/** A short word such as `Deed` is the name of typed data. No name begins with a digit, or looks like a whole selector. */
function normalSelector(text: string): string {
  const isBareHex = /^([0-9a-f]{2}){1,8}$/i.test(text) && (/^\d/.test(text) || text.length % 8 === 0)
  return isBareHex || /^0x/i.test(text) ? with0x(text) : text
}

/** Wallets write an EVM chain's id in hex. */
const normalChainId = (id: bigint | string): string => `${/^0x[0-9a-f]{1,64}$/i.test(`${id}`) ? BigInt(id) : id}`

function ruleSchema(): z.ZodType<Rule> {
  const small = (minimum: bigint, maximum: bigint): z.ZodType<number> => integer(minimum, maximum).transform(Number)
  const amount = integer(0n, 2n ** 256n - 1n, 'below 2^256')
  const period = small(0n, MAX_PERIOD_SECONDS)
  const address = z
    .string()
    .trim()
    .refine((text) => /^(0x[0-9a-f]{40}|(?!0x)[\w/.:-]{2,128})$/i.test(text), 'must be an address')
    .transform(normalAddress)
  const selector = z
    .string()
    .trim()
    .refine((text) => /^(0x([0-9a-f]{2}){0,8}|(?!0x)[\w/.$:]+)$/i.test(text), 'must be up to 8 bytes of hex, or a name')
    .transform(normalSelector)
  const chainId = z
    .union([z.bigint().nonnegative(), z.string().trim().min(1)], 'must be a number or a name')
    .transform(normalChainId)
  const rule = <T extends string, S extends z.ZodRawShape>(type: T, fields: S) =>
    z.strictObject({ type: z.literal(type), id: z.string().min(1, 'must not be empty'), ...fields })

  const kinds = [
    rule('allowlist', { addresses: z.array(address), allow_empty: flag().default(false) }),
    rule('value_limit', { max_value: amount, period_seconds: period }),
    rule('token_limit', { token: address, max_value: amount, period_seconds: period }),
    rule('rate_limit', { max_count: integer(0n, 2n ** 32n - 1n), period_seconds: small(1n, MAX_PERIOD_SECONDS) }),
    rule('require_2fa', {
      threshold: amount,
      method: z.preprocess(lowerCase, z.enum(['totp', 'webauthn'], 'must be totp or webauthn')),
    }),
    rule('time_window', {
      start_hour: small(0n, 23n),
      start_minute: small(0n, 59n).default(0),
      end_hour: small(0n, 24n),
      end_minute: small(0n, 59n).default(0),
      days: z.array(small(0n, 6n)).default([]),
    }),
    rule('chain_id', { chain_ids: z.array(chainId) }),
    rule('method_selector', {
      calls: z.array(z.strictObject({ contract: address.optional(), selectors: z.array(selector) })),
    }),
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
