import { isJsonObject } from '../../internal/json.js'
import { textAt } from './text.js'

/** One JSON-RPC call, parsed. */
export interface JsonRpcCall {
  method: string
  params?: unknown
  /** A notification has none. */
  id?: unknown
}

export const isCall = (value: unknown): value is JsonRpcCall => isJsonObject(value) && typeof value.method === 'string'

/** An error for the call in `callText`, with that call's id exactly as it was written. */
export function errorFor(
  callText: string | undefined,
  error: { code: number; message: string; data?: object },
): string {
  const id = callText && textAt(callText, ['id'])
  return `{"jsonrpc":"2.0","id":${id && /^["\d-]/.test(id) ? id : 'null'},"error":${JSON.stringify(error)}}`
}

/** PATH's code for a request that got no usable reply. */
export const NO_REPLY = -31001
