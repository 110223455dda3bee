import { jsonResponse } from 'ringsum/net'
import { listen, toNodeHandler } from 'ringsum/net/node'
import { text } from './bytes.js'

/** Answers as `pocketd backend` does: /status/N with that status, and all else with a description of the request. */
export async function describeRequest({ method, url, headers, body }) {
  const status = Number(/\/status\/(\d+)/.exec(url)?.[1] ?? 200)
  return jsonResponse(status, { jsonrpc: '2.0', id: 1, result: { method, uri: url, headers, body: text(body) } })
}

export async function serve(handle, port = 0) {
  const listener = await listen({ port, handler: toNodeHandler(handle, { maxBodyBytes: 2 ** 25 }) })
  return { ...listener, [Symbol.asyncDispose]: () => listener.close({ graceMs: 0 }) }
}
