// The calls that the gateway makes in order to answer one of a caller's, and the replies that it writes itself.

import { Declined } from '../../client/calls.js'
import type { FilterCall } from '../../client/evm/filters.js'
import { RingsumError } from '../../errors/index.js'
import { textOf, utf8 } from '../../internal/bytes.js'
import { hasTooManyValues } from '../../internal/density.js'
import { textAt } from '../../internal/json-text.js'
import { type HttpResponse, textResponse } from '../../net/http.js'
import { decodeJsonRpcReply, encodeJsonRpcCall, type JsonRpcReply } from '../../net/json-rpc.js'
import { type Answerer, type Job, type Outcome, ownOutcome, traitsOf } from '../dispatch/job.js'
import type { ServiceRequest } from '../service-types/service-type.js'

const TOO_MANY_VALUES = { error: { code: -32005, message: 'the response is too large' } }
const FILTER_NOT_FOUND = { error: { code: -32000, message: 'filter not found' } }

/** A call's id exactly as it was written. */
export const idOf = ({ body }: ServiceRequest): string => textAt(textOf(body), ['id']) ?? 'null'

export function replyTo(request: ServiceRequest, { result, error }: JsonRpcReply): HttpResponse {
  const rest = JSON.stringify(error ? { error } : { result: result ?? null }).slice(1)
  const text = request.call?.id === undefined ? '' : `{"jsonrpc":"2.0","id":${idOf(request)},${rest}`
  return textResponse(200, text, 'application/json')
}

export function replyIn({ response, error }: Outcome): JsonRpcReply {
  if (!response) throw error
  if (hasTooManyValues(textOf(response.body))) return TOO_MANY_VALUES
  const reply = decodeJsonRpcReply(response.body)
  if (reply.error || reply.result !== undefined) return reply
  throw new RingsumError('gateway/bad-reply', `The endpoint answered with status ${response.status}.`)
}

/**
 * Answers a job by `work`, which may make any calls. Each that names a block by its number goes where the one before it
 * went, if it can, since another node may be on another fork.
 */
export async function answerBy(
  job: Job,
  answer: Answerer,
  work: (call: FilterCall) => Promise<JsonRpcReply>,
): Promise<Outcome> {
  const outcomes: Outcome[] = []

  const call: FilterCall = async (method, params, node) => {
    const body = utf8(encodeJsonRpcCall(method, params))
    const request = {
      ...job.request,
      body,
      call: { jsonrpc: '2.0', id: 1, method, params: JSON.parse(JSON.stringify(params)) },
    }
    const part: Job = { ...job, request, prefers: outcomes.at(-1)?.endpoint ?? job.prefers }
    part.isPrivate = traitsOf(part).lastBlock !== undefined
    if (node !== undefined) {
      const held = (await job.endpoints()).filter(({ url }) => url === node)
      if (held.length === 0) return FILTER_NOT_FOUND
      Object.assign(part, { isPinned: true, endpoints: async () => held })
    }
    const outcome = await answer(part)
    outcomes.push({ ...outcome, response: undefined })
    return { ...replyIn(outcome), node: outcome.endpoint?.url }
  }

  const ending = await work(call).then(
    (reply) => ({ response: replyTo(job.request, reply) }),
    (error) => (error instanceof Declined ? { response: replyTo(job.request, error.reply) } : { error }),
  )
  return ownOutcome(traitsOf(job), {
    ...ending,
    endpoint: outcomes.at(-1)?.endpoint,
    tried: outcomes.flatMap(({ tried }) => tried.map(({ endpoint, fault }) => ({ endpoint, fault }))),
    retries: outcomes.reduce((sum, { retries }) => sum + retries, 0),
    cache: outcomes.find(({ cache }) => cache === 'miss')?.cache ?? outcomes[0]?.cache,
  })
}
