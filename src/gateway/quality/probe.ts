import { isCall } from '../../client/calls.js'
import { RingsumError } from '../../errors/index.js'
import { NO_BYTES, utf8 } from '../../internal/bytes.js'
import { parseJson } from '../../internal/json-text.js'
import { abortable } from '../../internal/wait.js'
import type { HttpResponse } from '../../net/index.js'
import { type Attempt, type AttemptPlan, attempt, type GatewayContext, release } from '../dispatch/attempt.js'
import { FALLBACK } from '../dispatch/fallback.js'
import type { RelayEndpoint } from '../protocol.js'
import type { Finding, Probe, ServiceRequest } from '../service-types/service-type.js'
import type { Service } from '../services.js'

const DEFAULT_TIMEOUT_MS = 5000

export const isOptional = ({ optional, archival }: Probe): boolean => Boolean(optional || archival)

export function requestOf({ rpcType, method, path = '/', headers = {}, body: text = '' }: Probe): ServiceRequest {
  const call = parseJson(text)
  const isTyped = Object.keys(headers).some((name) => name.toLowerCase() === 'content-type')
  return {
    rpcType,
    method: method ?? (text ? 'POST' : 'GET'),
    url: path,
    headers: Object.entries(call && !isTyped ? { ...headers, 'content-type': 'application/json' } : headers),
    body: utf8(text),
    call: isCall(call) ? call : undefined,
  }
}

export async function askOverSocket(
  endpoint: RelayEndpoint,
  body: Uint8Array,
  { timeoutMs, signal }: Parameters<AttemptPlan['send']>[0],
): Promise<HttpResponse> {
  const socket = await endpoint.connect?.({ timeoutMs })
  try {
    if (body.length === 0) return { status: 200, headers: [], body: NO_BYTES }
    const reply = socket && (await abortable(socket.send({ data: body, binary: false }).then(socket.receive), signal))
    if (!reply) throw new RingsumError('net/unreachable', 'The WebSocket closed without a reply.')
    return { status: 200, headers: [], body: reply.data }
  } finally {
    socket?.close(1000, '')
  }
}

/** Sends one probe. `passed` is false for an optional one that was turned down, which is no fault. */
export async function runProbe(
  target: { service: Service; endpoint: RelayEndpoint; probe: Probe; signal?: AbortSignal },
  context: GatewayContext,
): Promise<Attempt & { passed: boolean }> {
  const { service, endpoint, probe, signal } = target
  const request = requestOf(probe)
  let passed = false

  function inspect(response: HttpResponse): Finding {
    const { fault, ...facts } = service.settings.type.inspectReply(request, response, {
      wordings: service.settings.errorWordings,
    })
    passed = !fault && (probe.accepts?.(response) ?? true)
    if (probe.archival) return fault?.severity ? { fault } : { archival: passed }
    if (isOptional(probe) && !passed) return { fault: { reason: 'check' } }
    // A fallback is the operator's own node, and has no voice among the suppliers.
    if (endpoint.supplier === FALLBACK) return { tip: facts.tip, finalized: facts.finalized }
    const severity = probe.severity ?? (fault?.reason === 'broken' ? 'major' : 'minor')
    return { ...facts, fault: passed ? undefined : { reason: 'check', severity, ...fault } }
  }

  const { method, url, headers, body } = request
  const send: AttemptPlan['send'] = (limits) =>
    probe.rpcType === 'websocket'
      ? askOverSocket(endpoint, body, limits)
      : endpoint.send({ method, url, headers, body }, limits)
  const timeoutMs = probe.timeoutMs ?? DEFAULT_TIMEOUT_MS
  const plan = { service, endpoint, purpose: 'probe', probe: probe.name, timeoutMs, signal, send, inspect } as const
  const result = await attempt(plan, context)
  release(result.response)
  return { ...result, passed }
}

/** Sends a probe for the sake of a request, unless the same is under way. With `onlyJoins` it sends none. */
export function askInPassing(
  target: { service: Service; endpoint: RelayEndpoint; probe: Probe },
  context: GatewayContext,
  onlyJoins = false,
): Promise<void> {
  const { asking } = target.service.quality.standingOf(target.endpoint)
  if (!asking.has(target.probe) && !onlyJoins)
    asking.set(
      target.probe,
      runProbe(target, context).then(() => void asking.delete(target.probe)),
    )
  return asking.get(target.probe) ?? Promise.resolve()
}
