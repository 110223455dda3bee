import { isJsonObject } from '../internal/json.js'
import { textAt } from '../internal/json-text.js'
import type { JsonRpcReply } from '../net/json-rpc.js'

/** One JSON-RPC call, parsed. */
export interface JsonRpcCall {
  method: string
  params?: unknown
  /** A notification has none. */
  id?: unknown
}

export const isCall = (value: unknown): value is JsonRpcCall => isJsonObject(value) && typeof value.method === 'string'

/** Whether a call has no member but the standard's. Go reads `Method` as `method`, so another may be the real one. */
export const isPlainCall = (call: JsonRpcCall): boolean =>
  Object.keys(call).every((key) => key === 'method' || key === 'params' || key === 'id' || key === 'jsonrpc')

/** An error for the call in `callText`, with that call's id exactly as it was written. */
export function errorFor(
  callText: string | undefined,
  error: { code: number; message: string; data?: object },
): string {
  const id = callText && textAt(callText, ['id'])
  return `{"jsonrpc":"2.0","id":${id && /^["\d-]/.test(id) ? id : 'null'},"error":${JSON.stringify(error)}}`
}

/** Makes one call and resolves to a node's reply. It rejects if there is none. */
export type Call = (method: string, params: unknown[]) => Promise<JsonRpcReply>

/** A node's error, on its way to the caller. */
export class Declined extends Error {
  readonly reply: JsonRpcReply

  constructor(reply: JsonRpcReply) {
    super('A node declined a call.')
    this.reply = reply
  }
}

export const lacking = (what: string): Declined =>
  new Declined({ error: { code: -32000, message: `no node gave ${what}` } })

/** @throws {@link Declined} if the node answers with an error. */
export async function resultOf(call: Call, method: string, params: unknown[]): Promise<unknown> {
  const { result, error } = await call(method, params)
  if (error) throw new Declined({ error })
  return result
}
