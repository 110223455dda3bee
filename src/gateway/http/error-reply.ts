import { errorFor } from '../../client/calls.js'
import type { RingsumError } from '../../errors/index.js'
import { NO_BYTES } from '../../internal/bytes.js'
import { type HeaderList, type HttpResponse, jsonResponse, textResponse } from '../../net/http.js'
import { kindOf } from '../errors.js'
import type { GatewayDialect } from './headers.js'

const INVALID_REQUEST = -32600
const SERVER_ERROR = -32000
/** PATH's code for a request that got no usable reply. */
const NO_REPLY = -31001

/** What is known of a request that failed. */
export interface Failed {
  error: RingsumError
  /** `text`: the caller does not speak JSON-RPC, or has not shown that it does. */
  speaks: 'json-rpc' | 'grpc' | 'text'
  /** The text of its call, for the id. */
  callText?: string
  isRetryable?: boolean
  /** The services that there are, for a caller who named another. */
  available?: readonly string[]
}

/** The error object of a JSON-RPC reply, as PATH words it. */
export function rpcErrorOf({
  error,
  isRetryable = true,
  available,
}: Omit<Failed, 'speaks'>): Parameters<typeof errorFor>[1] {
  const { code, message, details } = error
  const { status, rpcCode = status === 400 ? INVALID_REQUEST : NO_REPLY } = kindOf(error)
  if (code === 'gateway/unknown-service')
    return { code: rpcCode, message, data: { service_id: details.serviceId, available_services: available } }
  if (code === 'gateway/wrong-rpc-type') {
    const types = { detected_type: details.rpcType, allowed_rpc_types: `${details.allowed}`.split(',') }
    return { code: rpcCode, message, data: { service_id: details.serviceId, ...types } }
  }
  const prefix = status === 400 ? 'invalid request: ' : status === 500 ? 'internal error: ' : ''
  const retryable = `${isRetryable && (status >= 500 || status === 429)}`
  return { code: rpcCode, message: prefix + message, data: { error: message, retryable } }
}

const rpcReply = (status: number, text: string): HttpResponse => textResponse(status, text, 'application/json')

function pathReply(failed: Failed): HttpResponse {
  const { code, message } = failed.error
  const { status } = kindOf(failed.error)
  if (code === 'gateway/no-service') return jsonResponse(status, { code: status, message })
  if (failed.speaks === 'json-rpc' || code === 'gateway/unknown-service' || code === 'gateway/wrong-rpc-type')
    return rpcReply(status, errorFor(failed.callText, rpcErrorOf(failed)))
  return jsonResponse(status, { error: message, msg: `no-op qos service error: ${message}` })
}

/** AppGate had no keys and no limits, so those refusals keep their status. */
function appGateReply({ error, speaks, callText }: Failed): HttpResponse {
  const { status } = kindOf(error)
  const own = status === 400 || status === 500 ? undefined : status
  if (speaks !== 'json-rpc') return textResponse(own ?? 400, `${error.message}\n`)
  return rpcReply(own ?? 200, errorFor(callText, { code: SERVER_ERROR, message: error.message }))
}

function grpcReply({ error }: Failed): HttpResponse {
  const headers: HeaderList = [
    ['content-type', 'application/grpc'],
    ['grpc-status', `${kindOf(error).grpcCode}`],
    ['grpc-message', encodeURIComponent(error.message.replace(/[^ -~]/g, '?'))],
  ]
  return { status: 200, headers, body: NO_BYTES }
}

export function errorReply(failed: Failed, dialect: GatewayDialect): HttpResponse {
  const reply = (failed.speaks === 'grpc' ? grpcReply : dialect === 'path' ? pathReply : appGateReply)(failed)
  const { retryAfterMs } = failed.error.details
  if (reply.status === 401) return { ...reply, headers: [...reply.headers, ['www-authenticate', 'Bearer']] }
  if (typeof retryAfterMs !== 'number') return reply
  return { ...reply, headers: [...reply.headers, ['retry-after', `${Math.ceil(retryAfterMs / 1000)}`]] }
}
