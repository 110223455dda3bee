// Gives the reads on a WebSocket the same way to the suppliers as those that come over HTTP.

import { type Call, errorFor, isCall, type JsonRpcCall } from '../../client/calls.js'
import { FILTER_METHODS } from '../../client/evm/filters.js'
import type { BridgeOptions } from '../../client/sockets/bridge.js'
import { type Parsed, partsOf } from '../../client/sockets/conversation.js'
import type { Link } from '../../client/sockets/link.js'
import { RingsumError } from '../../errors/index.js'
import { textOf, utf8 } from '../../internal/bytes.js'
import { parseJson, replaceAt, textAt, valueAt } from '../../internal/json-text.js'
import { createLimiter } from '../../internal/limiter.js'
import { encodeJsonRpcCall, JSON_CONTENT } from '../../net/json-rpc.js'
import type { Entry } from '../admission.js'
import { replyIn } from '../answers/calls.js'
import { type Answerer, hasFailed, type Job } from '../dispatch/job.js'
import { forCaller } from '../errors.js'
import { isOneObject } from '../http/batch.js'
import { rpcErrorOf } from '../http/error-reply.js'
import type { RelayEndpoint } from '../protocol.js'
import { askOverSocket } from '../quality/probe.js'
import { COMET_METHODS } from '../service-types/cosmos.js'
import type { ServiceRequest } from '../service-types/service-type.js'

const [CALLS_AT_ONCE, MAX_UNANSWERED, MAX_UNANSWERED_CHARACTERS] = [64, 4096, 16 * 2 ** 20]

/** The caller's own link, as one more endpoint. Its messages are counted as they pass, so it names no payer. */
function endpointOver(link: Link<RelayEndpoint>): RelayEndpoint {
  // The bridge finds out whose fault it is that a link has ended.
  const ended = (unsent: boolean): Promise<never> =>
    Promise.reject(
      new RingsumError('gateway/session-over', 'The WebSocket ended without a reply.', { details: { unsent } }),
    )
  return {
    ...link.endpoint,
    applicationAddress: undefined,
    async send({ body }) {
      if (!link.isOpen()) return ended(true)
      const text = textOf(body)
      const reply = await link
        .call(`${valueAt(parseJson(text), 'method')}`, textAt(text, ['params']))
        .catch(() => ended(false))
      return {
        status: 200,
        headers: JSON_CONTENT,
        body: utf8(replaceAt(reply.text, ['id'], textAt(text, ['id']) ?? 'null')),
      }
    },
  }
}

export function socketCalls(
  entry: Entry,
  answer: Answerer,
): Required<Pick<BridgeOptions<RelayEndpoint>, 'serve' | 'callOverHttp'>> {
  const { service, caller, isPinned, payer } = entry
  const { type, rpcTypes } = service.settings
  const inTurn = createLimiter(CALLS_AT_ONCE)
  let [unanswered, characters] = [0, 0]

  const requestOf = (call: JsonRpcCall, text: string): ServiceRequest => ({
    rpcType: 'websocket',
    method: 'POST',
    url: '/',
    headers: JSON_CONTENT,
    body: utf8(text),
    call,
  })

  async function overHttp({ method }: JsonRpcCall): Promise<RelayEndpoint[]> {
    const listed = await entry.endpoints({
      rpcType: COMET_METHODS.test(method) ? 'comet_bft' : 'json_rpc',
      isGuess: true,
    })
    return listed.filter(({ rpcType }) => rpcType !== 'rest' && (rpcTypes?.includes(rpcType) ?? true))
  }

  /** A supplier that has staked no HTTP endpoint gets a socket for the one call. */
  async function endpointsFor(call: JsonRpcCall, own: RelayEndpoint): Promise<RelayEndpoint[]> {
    const [http, sockets] = await Promise.all([overHttp(call), entry.endpoints({ rpcType: 'websocket' })]).catch(() => [
      [],
      [],
    ])
    const others = sockets
      .filter(({ supplier, url }) => url !== own.url && !http.some((one) => one.supplier === supplier))
      .map((one): RelayEndpoint => ({ ...one, send: ({ body }, limits) => askOverSocket(one, body, limits) }))
    return [own, ...http, ...others]
  }

  async function serveOne({ text, value }: Parsed, own: RelayEndpoint): Promise<string> {
    const call = value as JsonRpcCall
    const endpoints = (): Promise<RelayEndpoint[]> => endpointsFor(call, own)
    const job: Job = { service, request: requestOf(call, text), endpoints, isPinned, payer, prefers: own }
    const outcome = await answer(job)
    const { response, error, isRetryable } = outcome
    const reply = response && textOf(response.body)
    const isReply = reply !== undefined && isOneObject(reply.trim())
    caller.count(service.id, call.method, isReply && !hasFailed(outcome) ? 'answered' : 'failed')
    if (isReply) return reply
    const bad = new RingsumError('gateway/bad-reply', `The endpoint answered with status ${response?.status}.`)
    return errorFor(text, rpcErrorOf({ error: response ? bad : forCaller(error), isRetryable }))
  }

  /** The methods of an unknown API may depend on the socket that they are sent on. */
  const isRead = (call: unknown): boolean =>
    isCall(call) &&
    call.id !== undefined &&
    (type.strict || call.method.startsWith('eth_')) &&
    (FILTER_METHODS.test(call.method) || type.inspectRequest(requestOf(call, ''), {}).repeatable)

  const callOverHttp: Call = async (method, params) => {
    const call = { jsonrpc: '2.0', id: 1, method, params }
    const request = requestOf(call, encodeJsonRpcCall(method, params))
    return replyIn(await answer({ service, request, endpoints: () => overHttp(call), isPinned, payer }))
  }

  return {
    callOverHttp,
    serve(message, link) {
      const parts = partsOf(message)
      if (parts.length === 0 || !parts.every(({ value }) => isRead(value))) return undefined
      if (unanswered + parts.length > MAX_UNANSWERED || characters > MAX_UNANSWERED_CHARACTERS)
        throw new RingsumError('gateway/busy', 'Too many calls on this socket are waiting for replies.')
      unanswered += parts.length
      characters += message.text.length
      const own = endpointOver(link)
      return {
        reply: Promise.all(parts.map((part) => inTurn(() => serveOne(part, own)))).then((replies) =>
          Array.isArray(message.value) ? `[${replies.join()}]` : (replies[0] as string),
        ),
        done() {
          unanswered -= parts.length
          characters -= message.text.length
        },
      }
    },
  }
}
