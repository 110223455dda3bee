import type { JsonRpcCall } from '../../client/calls.js'
import { textOf } from '../../internal/bytes.js'
import { isJsonObject } from '../../internal/json.js'
import { integerOf, parseJson, valueAt } from '../../internal/json-text.js'
import { type HttpResponse, headerOf } from '../../net/http.js'
import { encodeJsonRpcCall } from '../../net/json-rpc.js'
import { HTTP_READS } from '../../relay/reads.js'
import type { Finding, Probe, ServiceRequest } from './service-type.js'

/** Parsing more would cost more than the relay, and what is so large is no error page. */
const MAX_PARSED_BYTES = 256 * 1024
/** PATH's bound. */
const MAX_HEIGHT = 10n ** 12n

// These are looked for in an error's message alone: a result, or a contract's reason to revert, may say anything.
const REVERTED = /revert/i
const PRUNED =
  /missing trie node|state (at block .* )?(is |has been )?(pruned|not available|unavailable)|historical state|lowest height is|history has been pruned|pruned history/i
const BEHIND = /node is (behind|unhealthy)|header not found|unknown block|must be less than or equal to the current/i
const OVERLOADED = /rate.?limit|too many requests|quota|bad gateway|service unavailable|no healthy upstream/i

/** Reads facts from the result of a call. */
export type ResultReader = (call: JsonRpcCall, result: unknown) => Finding

export const isReadMethod = ({ method }: ServiceRequest): boolean => HTTP_READS.test(method)

export function heightFinding(value: unknown): Finding {
  const height = integerOf(value)
  return height !== undefined && height <= MAX_HEIGHT ? { height } : { fault: { reason: 'height', severity: 'major' } }
}

export function jsonOf({ headers, body }: HttpResponse): unknown {
  return body.length > MAX_PARSED_BYTES || headerOf(headers, 'content-encoding') ? undefined : parseJson(textOf(body))
}

function inspectStatus({ status }: HttpResponse): Finding {
  if (status >= 500 && status !== 501) return { fault: { reason: 'status', severity: 'critical', passable: true } }
  return status === 429 ? { fault: { reason: 'overloaded', severity: 'major', passable: true } } : {}
}

function inspectError(error: unknown): Finding {
  const words = ['message', 'data'].map((key) => valueAt(error, key)).filter((text) => typeof text === 'string')
  const message = words.join(' ').slice(0, 500)
  if (REVERTED.test(message)) return {}
  // A caller can ask for any block, so these two do not count against the endpoint.
  if (PRUNED.test(message)) return { fault: { reason: 'pruned', passable: true }, archival: false }
  if (BEHIND.test(message)) return { fault: { reason: 'behind', passable: true } }
  return OVERLOADED.test(message) ? { fault: { reason: 'overloaded', severity: 'major', passable: true } } : {}
}

/** Nodes rewrite an odd id in their own ways, and a caller must not be able to make them look broken. */
const isReplyTo = ({ id }: JsonRpcCall, replyId: unknown): boolean =>
  !(Number.isSafeInteger(id) || (typeof id === 'string' && /^[\w-]+$/.test(id))) || replyId === id

function inspectCall(call: JsonRpcCall, response: HttpResponse, read: ResultReader, strict: boolean): Finding {
  const { status, body, headers } = response
  const reply = jsonOf(response)
  // CometBFT gives its errors status 500, and they are answers like any other.
  if (isJsonObject(reply) && reply.error && status !== 429) return inspectError(reply.error)
  const byStatus = inspectStatus(response)
  if (byStatus.fault || call.id === undefined) return byStatus
  if (status >= 400) return { fault: { reason: 'status', severity: 'minor', passable: true } }
  if (body.length === 0) return { fault: { reason: 'empty', severity: 'critical' } }

  if (isJsonObject(reply) && 'result' in reply && (!strict || isReplyTo(call, reply.id)))
    return read(call, reply.result)
  const isUnread = body.length > MAX_PARSED_BYTES && /^\s*\{/.test(textOf(body.subarray(0, 64)))
  if (isUnread || headerOf(headers, 'content-encoding')) return {}
  return { fault: { reason: 'malformed', severity: 'critical', passable: !strict } }
}

/** Judges a reply by its status, and that of a JSON-RPC call by its body too. `strict` also compares the ids. */
export function inspectWith(
  read: ResultReader,
  strict = true,
): (request: ServiceRequest, response: HttpResponse) => Finding {
  return ({ call }, response) => (call ? inspectCall(call, response, read, strict) : inspectStatus(response))
}

/** A probe that is one JSON-RPC call. */
export function callProbe(method: string, probe: Omit<Probe, 'name' | 'body'>, params: unknown = []): Probe {
  const accepts = (response: HttpResponse): boolean => valueAt(jsonOf(response), 'result') !== undefined
  return { name: method, body: encodeJsonRpcCall(method, params), accepts, ...probe }
}
