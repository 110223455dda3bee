import { RingsumError } from '../../errors/index.js'
import { isJsonObject } from '../../internal/json.js'
import { type HttpClient, parseHttpUrl } from '../../net/http.js'
import { callJsonRpc } from '../../net/json-rpc.js'

const LIMITS = { timeoutMs: 30_000, maxBytes: 32 * 2 ** 20 }

/** An error that goes to a JSON-RPC client as it is. A node's keeps the data from which wallets read a revert's reason. */
export class RpcError extends RingsumError {
  readonly reply: object

  constructor(reply: { code?: unknown; message?: unknown }) {
    super('evm/refused-by-node', String(reply.message))
    this.reply = reply
  }
}

export type CallNode = (method: string, params: readonly unknown[]) => Promise<unknown>

export function connectNode(url: string, http: HttpClient): CallNode {
  const target = parseHttpUrl(url)
  const { username, password, host } = target
  const basic = (username || password) && btoa(decodeURIComponent(`${username}:${password}`))
  const headers = basic ? [['authorization', `Basic ${basic}`] as const] : []
  Object.assign(target, { username: '', password: '' })

  return async (method, params) => {
    const { result, error, status } = await callJsonRpc(http, { url: target.href, headers, method, params }, LIMITS)
    if (isJsonObject(error)) throw new RpcError(error)
    if (result !== undefined) return result
    throw new RingsumError('evm/unavailable', `The node at ${host} gave no JSON-RPC answer (status ${status}).`)
  }
}
