import { isJsonRpc } from '../client/endpoints.js'
import { textOf } from '../internal/bytes.js'
import { type HttpRequest, type HttpResponse, jsonResponse, textResponse } from '../net/http.js'

const SERVER_ERROR = -32000

/** A batch has no id of its own, and gets one error for all its calls. */
function idOf(body: Uint8Array): string | number | null {
  try {
    const { id } = JSON.parse(textOf(body))
    return typeof id === 'string' || typeof id === 'number' ? id : null
  } catch {
    return null
  }
}

/** AppGate's shapes: a JSON-RPC error with status 200 for JSON-RPC, and the bare message with status 400 otherwise. */
export function errorReply({ method, body }: HttpRequest, message: string): HttpResponse {
  if (!isJsonRpc(method, body)) return textResponse(400, `${message}\n`)
  return jsonResponse(200, { jsonrpc: '2.0', id: idOf(body), error: { code: SERVER_ERROR, message } })
}
