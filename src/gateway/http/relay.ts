import { isCall, type JsonRpcCall } from '../../client/calls.js'
import { messageOf, RingsumError } from '../../errors/index.js'
import { textOf, utf8 } from '../../internal/bytes.js'
import { hasTooManyValues } from '../../internal/density.js'
import { parseJson } from '../../internal/json-text.js'
import { throttled } from '../../internal/limiter.js'
import { type HttpRequest, type HttpResponse, headerOf } from '../../net/http.js'
import type { RpcType } from '../../relay/index.js'
import type { Admission, Entry, IngressParts } from '../admission.js'
import { askedIn, callsIn, callsInBody, nameOfPath } from '../customers/methods.js'
import { hasFailed, type Outcome } from '../dispatch/job.js'
import { badRequest, forCaller, kindOf, tooManyValues } from '../errors.js'
import type { StreamedResponse } from '../protocol.js'
import type { StaticRoute } from '../settings.js'
import { serveBatch } from './batch.js'
import { errorReply } from './error-reply.js'
import { headersForCaller, headersForSupplier, relayHeaders } from './headers.js'
import { splitUrl } from './route.js'
import { isGrpc, rpcTypeFor } from './rpc-type.js'

/** The bound on what a caller's own words add to an observation. */
const MAX_LABEL_LENGTH = 128
/** One batch does not take all of a gateway's room, nor all of a supplier's. */
const CALLS_AT_ONCE = 64

/** What a gateway answers. */
export interface GatewayResponse extends StreamedResponse {
  /** If the response is the gateway's own report of a failure, and no backend's. */
  error?: RingsumError
}

export type HttpRelay = (request: HttpRequest, signal?: AbortSignal) => Promise<GatewayResponse>

/** A request's body, as far as it is JSON-RPC. */
interface Payload {
  text?: string
  call?: JsonRpcCall
  batch?: unknown[]
  isJsonRpc: boolean
  /** It has too many values to be parsed. */
  isTooLarge?: boolean
}

/** What is learned of a request on its way, and so is known even if it fails. */
interface Progress {
  entry?: Entry
  payload?: Payload
  rpcType?: RpcType
  outcomes: Outcome[]
  /** The methods of the calls that the caller has been charged for, and whether each one failed. */
  charged?: string[]
  failed?: boolean[]
}

function payloadOf(request: HttpRequest): Payload {
  if (request.method !== 'POST' || isGrpc(request)) return { isJsonRpc: false }
  const text = textOf(request.body)
  if (!/^\s*[[{]/.test(text)) return { isJsonRpc: false }
  if (hasTooManyValues(text)) return { isJsonRpc: false, isTooLarge: true }
  const value = parseJson(text)
  // Many a REST body has a `method`, too.
  const isRpc = (one: unknown): one is JsonRpcCall => isCall(one) && ('jsonrpc' in one || 'id' in one)
  if (Array.isArray(value)) return { text, batch: value, isJsonRpc: value.some(isRpc) }
  return isRpc(value) ? { text, call: value, isJsonRpc: true } : { isJsonRpc: false }
}

function staticReply(routes: readonly StaticRoute[], { method, url }: HttpRequest): HttpResponse | undefined {
  const route = routes.find(({ path, methods }) => path === splitUrl(url)[0] && (methods?.includes(method) ?? true))
  return (
    route && { status: route.status ?? 200, headers: Object.entries(route.headers ?? {}), body: utf8(route.body ?? '') }
  )
}

/** A batch counts by its members, whatever verb or type of request it comes as, since a node would run them all. */
function billedFor({ url, body }: HttpRequest, { call, batch }: Payload): string[] {
  if (call) return [call.method]
  return (batch ? callsIn(batch) : callsInBody(body)) ?? [nameOfPath(url)]
}

/** Answers requests for services. It never rejects. */
export function createHttpRelay(admission: Admission, parts: IngressParts): HttpRelay {
  const { context, answer, dialect, environment, maxConcurrentRelays } = parts
  const { clock, logger, publish } = context
  const logFault = throttled(clock, (fields: object) => logger.warn(fields, 'relay failed'))
  let underWay = 0

  async function occupying<T>(places: number, work: () => Promise<T>): Promise<T> {
    underWay += places
    try {
      return await work()
    } finally {
      underWay -= places
    }
  }

  async function relay(given: HttpRequest, progress: Progress, signal?: AbortSignal): Promise<GatewayResponse> {
    const entry = await admission.enter(given)
    const { caller, request, service, isPinned, payer } = entry
    const { settings } = service
    const payload = payloadOf(request)
    progress.entry = entry
    progress.payload = payload
    if (payload.isTooLarge) throw tooManyValues()
    const fixed = staticReply(settings.staticRoutes, request)
    if (fixed) return fixed

    const { rpcType, isGuess } = rpcTypeFor(service, request, payload.call ?? payload.batch?.find(isCall))
    progress.rpcType = rpcType
    if (settings.type.strict && rpcType === 'json_rpc' && !payload.isJsonRpc)
      throw badRequest(payload.batch?.length === 0 ? 'The batch is empty.' : 'The body is not a JSON-RPC call.')
    const calls = payload.isJsonRpc && rpcType !== 'rest' ? payload.batch : undefined
    if (calls && calls.length > settings.maxBatchSize)
      throw new RingsumError('gateway/batch-too-large', `A batch may have ${settings.maxBatchSize} calls.`)
    if (underWay >= maxConcurrentRelays)
      throw new RingsumError('gateway/busy', 'The gateway is at its limit of relays.')
    caller.requireMethods(service, () => askedIn(request, payload.text))
    const methods = billedFor(request, payload)
    caller.charge(service.id, methods.length)
    progress.charged = methods

    const headers = headersForSupplier(request.headers, dialect, payload.isJsonRpc)
    const endpoints = (): ReturnType<Entry['endpoints']> => entry.endpoints({ rpcType, isGuess })
    function send(call: JsonRpcCall | undefined, body: Uint8Array): Promise<Outcome> {
      const one = { method: request.method, url: request.url, headers, body, rpcType, call }
      return answer({ service, request: one, endpoints, isPinned, payer, signal })
    }

    if (calls && settings.splitBatches) {
      // A batch takes its places now and keeps them, so that none of its later calls is refused.
      const atOnce = Math.min(calls.length, CALLS_AT_ONCE, maxConcurrentRelays - underWay)
      const batch = { text: payload.text as string, calls, atOnce }
      const { response, outcomes, failed, error } = await occupying(atOnce, () => serveBatch(batch, send))
      progress.outcomes = outcomes
      progress.failed = failed
      return { ...response, error }
    }
    const outcome = await occupying(1, () => send(rpcType === 'rest' ? undefined : payload.call, request.body))
    progress.outcomes = [outcome]
    progress.failed = methods.map(() => hasFailed(outcome))
    const { response } = outcome
    if (!response) throw outcome.error
    return {
      status: response.status,
      headers: headersForCaller(response.headers, dialect),
      body: response.body,
      rest: response.rest,
    }
  }

  async function refuse(thrown: unknown, request: HttpRequest, progress: Progress): Promise<GatewayResponse> {
    const { entry, rpcType, outcomes, payload = payloadOf(request) } = progress
    const error = forCaller(thrown)
    if (kindOf(error).status >= 500 && error.code !== 'gateway/abandoned')
      logFault({ service: entry?.service.id, code: error.code, error: messageOf(thrown) })
    const isJsonRpc = payload.isJsonRpc || (rpcType === 'json_rpc' && entry?.service.settings.type.strict)
    const failed = {
      error,
      speaks: isGrpc(request) ? 'grpc' : isJsonRpc ? 'json-rpc' : 'text',
      callText: payload.call && payload.text,
      isRetryable: outcomes[0]?.isRetryable,
      available: error.code === 'gateway/unknown-service' ? await admission.servicesFor(request) : undefined,
    } as const
    return { ...errorReply(failed, dialect), error }
  }

  function report(request: HttpRequest, response: GatewayResponse, progress: Progress, startedAt: number): void {
    const { entry, payload, rpcType, outcomes, charged = [], failed } = progress
    // The headers of a request that was not let in may hold a key, or name a customer whose it is not.
    const headers = entry?.request.headers ?? (parts.access.hasKeys() ? [] : request.headers)
    const said = (name: string): string | undefined => headerOf(headers, name)?.slice(0, MAX_LABEL_LENGTH)
    let failedCalls = 0
    for (const [i, method] of charged.entries()) {
      const isAnswered = failed?.[i] === false
      failedCalls += Number(!isAnswered)
      entry?.caller.count(entry.service.id, method, isAnswered ? 'answered' : 'failed')
    }
    publish({
      kind: 'request',
      requestId: said('x-request-id') ?? said('x-correlation-id') ?? said('x-trace-id'),
      serviceId: entry?.service.id,
      rpcType,
      method: payload?.call?.method.slice(0, MAX_LABEL_LENGTH),
      caller: entry?.caller.name,
      portalApplicationId: said('portal-application-id'),
      portalAccountId: said('portal-account-id'),
      startedAt,
      durationMs: clock.now() - startedAt,
      status: response.status,
      error: response.error && { code: response.error.code, message: response.error.message },
      failedCalls,
      endpoint: outcomes.find(({ endpoint }) => endpoint)?.endpoint,
      requestBytes: request.body.length,
      responseBytes: response.body.length,
      retries: outcomes.reduce((sum, { retries }) => sum + retries, 0),
      hedge: outcomes[0]?.hedge,
      cache: entry?.service.settings.cache.enabled ? outcomes.flatMap(({ cache }) => cache ?? []) : undefined,
      batchSize: payload?.isJsonRpc ? payload.batch?.length : undefined,
    })
  }

  return async (request, signal) => {
    const startedAt = clock.now()
    const progress: Progress = { outcomes: [] }
    const response = await relay(request, progress, signal).catch((error) => refuse(error, request, progress))
    report(request, response, progress, startedAt)
    return { ...response, headers: [...response.headers, ...relayHeaders(progress.outcomes, environment)] }
  }
}
