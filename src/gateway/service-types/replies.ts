import type { JsonRpcCall } from '../../client/calls.js'
import type { BlockName } from '../../client/judge/blocks.js'
import { type ErrorContext, inabilityOf } from '../../client/judge/reply.js'
import { textOf } from '../../internal/bytes.js'
import { isJsonObject } from '../../internal/json.js'
import { integerOf, parseJson, valueAt } from '../../internal/json-text.js'
import { type HttpResponse, headerOf } from '../../net/http.js'
import { encodeJsonRpcCall } from '../../net/json-rpc.js'
import { HTTP_READS } from '../../relay/reads.js'
import type { Finding, Probe, ReplyContext, ServiceRequest, ServiceType } from './service-type.js'

/** Parsing more would cost more than the relay, and what is so large is no error page. */
const MAX_PARSED_BYTES = 256 * 1024
/** PATH's bound. */
const MAX_HEIGHT = 10n ** 12n
const METHOD_NOT_FOUND = -32601

/** CometBFT and the Cosmos SDK say this of a transaction that a node has not got. */
const NO_SUCH_TRANSACTION = /^(rpc error: .*)?tx (\(\w+\) )?not found/

/** The node has not got what was asked for, which may or may not exist. */
export const MISSING: Finding = { fault: { reason: 'missing', passable: true } }

export const numberIn = (block: BlockName | undefined): bigint | undefined =>
  typeof block === 'bigint' ? block : undefined

/** Reads facts from the result of a call. */
export type ResultReader = (call: JsonRpcCall, result: unknown, context: ReplyContext) => Finding

export const isReadMethod = ({ method }: ServiceRequest): boolean => HTTP_READS.test(method)

export function heightFinding(value: unknown): Finding {
  const height = integerOf(value)
  return height !== undefined && height <= MAX_HEIGHT
    ? { height, tip: height }
    : { fault: { reason: 'height', severity: 'major' } }
}

export function jsonOf({ headers, body }: HttpResponse): unknown {
  return body.length > MAX_PARSED_BYTES || headerOf(headers, 'content-encoding') ? undefined : parseJson(textOf(body))
}

function inspectStatus({ status }: HttpResponse): Finding {
  if (status >= 500 && status !== 501) return { fault: { reason: 'status', severity: 'critical', passable: true } }
  return status === 429 ? { fault: { reason: 'overloaded', severity: 'major', passable: true } } : {}
}

/** A caller can ask for any block, method or range, so of these only a rate limit counts against the endpoint at once. */
export function inspectError(error: unknown, context: ErrorContext): Finding {
  if (['data', 'message'].some((key) => NO_SUCH_TRANSACTION.test(`${valueAt(error, key)}`))) return MISSING
  const reason = inabilityOf(error, context)
  if (!reason) return {}
  if (reason === 'overloaded') return { fault: { reason, severity: 'major', passable: true } }
  const fault = { reason, passable: true }
  if (reason === 'pruned') return { fault, archival: false }
  return valueAt(error, 'code') === METHOD_NOT_FOUND ? { fault, lacksMethod: true } : { fault }
}

/** Nodes rewrite an odd id in their own ways, and a caller must not be able to make them look broken. */
const isReplyTo = ({ id }: JsonRpcCall, replyId: unknown): boolean =>
  !(Number.isSafeInteger(id) || (typeof id === 'string' && /^[\w-]+$/.test(id))) || replyId === id

function inspectCall(
  call: JsonRpcCall,
  response: HttpResponse,
  read: ResultReader,
  strict: boolean,
  context: ReplyContext,
): Finding {
  const { status, body, headers } = response
  const reply = jsonOf(response)
  // CometBFT gives its errors status 500, and they are answers like any other.
  if (isJsonObject(reply) && reply.error && status !== 429)
    return inspectError(reply.error, { ...context, method: call.method, status })
  const byStatus = inspectStatus(response)
  if (byStatus.fault || call.id === undefined) return byStatus
  if (status >= 400) return { fault: { reason: 'status', severity: 'minor', passable: true } }
  if (body.length === 0) return { fault: { reason: 'empty', severity: 'critical' } }

  if (isJsonObject(reply) && 'result' in reply && (!strict || isReplyTo(call, reply.id)))
    return read(call, reply.result, context)
  const isUnread = body.length > MAX_PARSED_BYTES && /^\s*\{/.test(textOf(body.subarray(0, 64)))
  if (isUnread || headerOf(headers, 'content-encoding')) return {}
  return { fault: { reason: 'malformed', severity: 'critical', passable: !strict } }
}

/** Judges a reply by its status, and that of a JSON-RPC call by its body too. `strict` also compares the ids. */
export function inspectWith(read: ResultReader, strict = true): ServiceType['inspectReply'] {
  return ({ call }, response, context = {}) =>
    call ? inspectCall(call, response, read, strict, context) : inspectStatus(response)
}

/** A probe that is one JSON-RPC call. */
export function callProbe(method: string, probe: Omit<Probe, 'name' | 'body'>, params: unknown = []): Probe {
  const accepts = (response: HttpResponse): boolean => valueAt(jsonOf(response), 'result') !== undefined
  return { name: method, body: encodeJsonRpcCall(method, params), accepts, ...probe }
}
