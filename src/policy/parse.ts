import { isNode, LineCounter, parseDocument, visit } from 'yaml'
import * as z from 'zod'
import { RingsumError } from '../errors/index.js'
import { checksumAddress } from '../evm/address.js'
import type { Policy } from './rules.js'
import { policySchema } from './schema.js'

const MAX_POLICY_CHARACTERS = 4 * 2 ** 20

function inWords(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code === 'unrecognized_keys') {
    const known = Object.keys((issue.inst as z.ZodObject).shape).join(', ')
    return `has the unknown field ${issue.keys.join(' and ')}. It may have ${known}`
  }
  if (issue.code !== 'invalid_type') return undefined
  const kinds: Record<string, string> = { string: 'text', array: 'a list', boolean: 'true or false' }
  return issue.input === undefined ? 'is required' : `must be ${kinds[issue.expected] ?? 'an object'}`
}

/** An address in one letter case has no checksum. */
function hasWrongChecksum(text: string): boolean {
  const [, digits = ''] = /^\s*(?:0x)?([0-9a-f]{40})\s*$/i.exec(text) ?? []
  return /[a-f]/.test(digits) && /[A-F]/.test(digits) && checksumAddress(`0x${digits}`) !== `0x${digits}`
}

/**
 * Reads a policy in locksign's JSON. Amounts stay exact. An unknown or repeated field is an error, since a rule that
 * was dropped in silence would allow what it was written to refuse. An address with a wrong checksum is among the
 * policy's `warnings`.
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
    logLevel: 'error',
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
  const warnings: string[] = []
  visit(document, {
    Scalar(_, { value, range }) {
      if (typeof value === 'string' && hasWrongChecksum(value))
        warnings.push(`${at(range?.[0] ?? 0)}: ${value} has a wrong EIP-55 checksum, so it is probably mistyped`)
    },
  })
  if (data) return warnings.length > 0 ? { ...data, warnings } : data
  throw invalid(
    ...error.issues.map(({ path, message }) => `${locate(path)}: ${z.core.toDotPath(path) || 'the policy'} ${message}`),
  )
}
