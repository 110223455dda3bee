import { type HttpHandler, jsonResponse } from '../../net/index.js'

function callIn(body: string): { id?: unknown; method?: unknown; params?: unknown } | undefined {
  try {
    const call = JSON.parse(body)
    return call?.jsonrpc ? call : undefined
  } catch {
    return undefined
  }
}

/** A backend for tests, which answers a JSON-RPC call, or any other request, with what it was sent. */
export const echoBackend: HttpHandler = async ({ method, url, body }) => {
  const text = new TextDecoder().decode(body)
  const call = callIn(text)
  return jsonResponse(
    200,
    call
      ? { jsonrpc: '2.0', id: call.id ?? null, result: { method: call.method, params: call.params } }
      : { method, url, body: text },
  )
}
