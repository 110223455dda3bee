// Compares the replies of different nodes, which may run different clients.

import { textOf } from '../../internal/bytes.js'
import { hasTooManyValues } from '../../internal/density.js'
import { isJsonObject, parseExactJson } from '../../internal/json.js'
import { valueAt } from '../../internal/json-text.js'
import { orNothing } from '../../internal/or-nothing.js'
import type { HttpResponse } from '../../net/index.js'

/** What a reply says, without what differs between honest nodes: an error's wording, and Solana's slot of the moment. */
export function statementIn({ body }: HttpResponse): unknown {
  const text = textOf(body)
  const reply = hasTooManyValues(text) ? undefined : orNothing(() => parseExactJson(text))
  if (!isJsonObject(reply)) return undefined
  const { result, error } = reply
  const data = valueAt(error, 'data')
  if (error) return ['error', typeof data === 'string' && data.startsWith('0x') ? { data } : {}]
  return ['result', valueAt(result, 'context', 'slot') === undefined ? result : valueAt(result, 'value')]
}

/** Clients add members of their own to blocks and receipts, so two objects are compared by the members that both have. */
export function agree(a: unknown, b: unknown, depth = 0): boolean {
  if (depth > 1024) return false
  if (Array.isArray(a) && Array.isArray(b))
    return a.length === b.length && a.every((one, i) => agree(one, b[i], depth + 1))
  if (!isJsonObject(a) || !isJsonObject(b)) return a === b
  return Object.keys(a).every((key) => !Object.hasOwn(b, key) || agree(a[key], b[key], depth + 1))
}
