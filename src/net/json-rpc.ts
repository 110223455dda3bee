import { textOf, utf8 } from '../internal/bytes.js'
import { isJsonObject } from '../internal/json.js'
import { orNothing } from '../internal/or-nothing.js'
import type { HeaderList, HttpClient, HttpRequest, SendOptions } from './http.js'

/** A JSON-RPC reply. A body that is not one has neither field. */
export interface JsonRpcReply<Result = unknown> {
  result?: Result
  error?: { code?: number; message?: string; data?: unknown }
}

export const JSON_CONTENT: HeaderList = [['content-type', 'application/json']]

export const encodeJsonRpcCall = (method: string, params: unknown, id = 1): string =>
  JSON.stringify({ jsonrpc: '2.0', id, method, params })

export function decodeJsonRpcReply<Result>(body: Uint8Array): JsonRpcReply<Result> {
  const reply = orNothing(() => JSON.parse(textOf(body)))
  return isJsonObject(reply) ? reply : {}
}

/** Sends one call. It throws only what `http` does, so the caller words what is wrong with a reply. */
export async function callJsonRpc<Result>(
  http: HttpClient,
  {
    url,
    headers = [],
    method,
    params,
  }: Pick<HttpRequest, 'url' | 'method'> & { headers?: HeaderList; params: unknown },
  limits: SendOptions,
): Promise<JsonRpcReply<Result> & { status: number }> {
  const body = utf8(encodeJsonRpcCall(method, params))
  const response = await http.send({ method: 'POST', url, headers: [...JSON_CONTENT, ...headers], body }, limits)
  const { result, error } = decodeJsonRpcReply<Result>(response.body)
  return { result, error, status: response.status }
}
