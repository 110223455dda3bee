import { isNode, LineCounter, parseDocument } from 'yaml'
import * as z from 'zod'
import { RingsumError } from '../errors/index.js'
import type { Policy, Rule } from './rules.js'

const MAX_POLICY_CHARACTERS = 4 * 2 ** 20
const MAX_PERIOD_SECONDS = 10n ** 12n

function integer(minimum: bigint, maximum: bigint, range = `from ${minimum} to ${maximum}`): z.ZodType<bigint> {
  return z.unknown().transform((given, context) => {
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

function ruleSchema(): z.ZodType<Rule> {
  const small = (minimum: bigint, maximum: bigint): z.ZodType<number> => integer(minimum, maximum).transform(Number)
  const amount = integer(0n, 2n ** 256n - 1n, 'below 2^256')
  const period = small(0n, MAX_PERIOD_SECONDS)
  const address = z
    .string()
    .regex(/^(0x[0-9a-f]{40}|(?!0x|[0-9a-f]{40}$)[\w/.:-]{2,128})$/i, 'must be an address, with its 0x if it is in hex')
  const selector = z
    .string()
    .regex(/^(0x([0-9a-f]{2}){0,8}|(?!0x)[\w/.$:]+)$/i, 'must be up to 8 bytes of hex, or a name')
  const chainId = z.union([z.bigint().nonnegative(), z.string().min(1)], 'must be a number or a name').transform(String)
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

function policySchema(): z.ZodType<Policy> {
  const rules = z
    .array(z.preprocess(withLowerCaseType, ruleSchema()))
    .default([])
    .superRefine((list, context) => {
      list.forEach(({ id }, i) => {
        if (list.findIndex((other) => other.id === id) < i)
          context.addIssue({ code: 'custom', path: [i, 'id'], message: 'repeats the id of an earlier rule' })
      })
    })
  const keyPolicy = z.strictObject({ key_id: z.string().optional(), enabled: flag().default(true), rules })
  return z
    .strictObject({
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

function inWords(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code === 'unrecognized_keys') {
    const known = Object.keys((issue.inst as z.ZodObject).shape).join(', ')
    return `has the unknown field ${issue.keys.join(' and ')}. It may have ${known}`
  }
  if (issue.code !== 'invalid_type') return undefined
  const kinds: Record<string, string> = { string: 'text', array: 'a list', boolean: 'true or false' }
  return issue.input === undefined ? 'is required' : `must be ${kinds[issue.expected] ?? 'an object'}`
}

/**
 * Reads a policy in locksign's JSON. Amounts stay exact. An unknown or repeated field is an error, since a rule that
 * was dropped in silence would allow what it was written to refuse.
 * @throws `policy/invalid`, with every problem after `source` and its line.
 */
export function parsePolicy(json: string, source = 'policy'): Policy {
  const invalid = (...problems: string[]): RingsumError => new RingsumError('policy/invalid', problems.join('\n'))
  if (json.length > MAX_POLICY_CHARACTERS) throw invalid(`${source}: it is over ${MAX_POLICY_CHARACTERS} characters`)

  // JSON is YAML, whose parser keeps long numbers and the lines that values are on.
  const lineCounter = new LineCounter()
  const document = parseDocument(json.replace(/\r(?!\n)/g, '\n'), {
    lineCounter,
    intAsBigInt: true,
    schema: 'json',
    prettyErrors: false,
  })
  const at = (offset: number): string => `${source}:${lineCounter.linePos(offset).line}`
  const [syntax] = document.errors
  if (syntax)
    throw invalid(
      `${at(syntax.pos[0])}: this is not valid JSON (${syntax.code === 'DUPLICATE_KEY' ? 'duplicate key' : 'check its commas, quotes and brackets'})`,
    )
  if (!json.trim().startsWith('{')) throw invalid(`${source}: this is not a JSON object`)

  function locate(path: readonly PropertyKey[]): string {
    const node = document.getIn(path, true)
    if (isNode(node) && node.range) return at(node.range[0])
    return path.length > 0 ? locate(path.slice(0, -1)) : source
  }
  let value: unknown
  try {
    value = document.toJS({ maxAliasCount: 0 })
  } catch {
    throw invalid(`${source}: this is not valid JSON`)
  }
  const { data, error } = policySchema().safeParse(value, { error: inWords })
  if (data) return data
  throw invalid(
    ...error.issues.map(({ path, message }) => `${locate(path)}: ${z.core.toDotPath(path) || 'the policy'} ${message}`),
  )
}
