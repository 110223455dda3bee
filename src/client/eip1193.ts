import { RingsumError } from '../errors/index.js'
import { decodeJsonRpcReply, encodeJsonRpcCall, JSON_CONTENT } from '../net/json-rpc.js'
import type { RelayClient, RelayTarget } from './client.js'

/** What viem's `custom` transport and ethers's `BrowserProvider` take. */
export interface Eip1193Provider {
  /**
   * @throws an `Error` with the node's own numeric `code` and its `data`, as EIP-1193 has it, so that reverts decode;
   * `client/invalid-response` for an answer that is not JSON-RPC; and whatever `relay` throws.
   */
  request(call: { method: string; params?: unknown }): Promise<unknown>
}

/**
 * An Ethereum provider that sends each call as a relay. It has no accounts and no subscriptions: libraries sign with
 * a local account, and poll.
 * @example
 * const viemClient = createPublicClient({ transport: custom(createEip1193Provider(client)) })
 * const ethersProvider = new BrowserProvider(createEip1193Provider(client))
 */
export function createEip1193Provider(client: Pick<RelayClient, 'relay'>, target: RelayTarget = {}): Eip1193Provider {
  let id = 0
  return {
    async request({ method, params = [] }) {
      const call = encodeJsonRpcCall(method, params, ++id)
      const { status, body, endpoint } = await client.relay({ ...target, headers: JSON_CONTENT, body: call })
      const { result, error } = decodeJsonRpcReply(body)
      if (error) throw Object.assign(new Error(error.message), { code: error.code, data: error.data })
      if (result !== undefined) return result
      const { operatorAddress } = endpoint
      const message = `The backend of ${operatorAddress} answered with status ${status} and no JSON-RPC reply.`
      throw new RingsumError('client/invalid-response', message, { details: { operatorAddress, forged: false } })
    },
  }
}
