import { isRingsumError, RingsumError } from '../errors/index.js'
import { decodeJsonRpcReply, encodeJsonRpcCall, JSON_CONTENT, type JsonRpcReply } from '../net/json-rpc.js'
import type { Endpoint } from './endpoints.js'
import { createFilters, FILTER_METHODS, type FilterCall } from './evm/filters.js'
import { isSuppliersFault } from './failover.js'
import type { RelayClient, RelayTarget } from './types.js'

/** How many suppliers may go away in the middle of one look at a filter. */
const MAX_FILTER_ATTEMPTS = 3

/** What viem's `custom` transport and ethers's `BrowserProvider` take. */
export interface Eip1193Provider {
  /**
   * @throws an `Error` with the node's own numeric `code` and its `data`, as EIP-1193 has it, so that reverts decode;
   * `client/invalid-response` for an answer that is not JSON-RPC; and whatever `relay` throws.
   */
  request(call: { method: string; params?: unknown }): Promise<unknown>
}

const nameOf = ({ operatorAddress, url }: Endpoint): string => `${operatorAddress} ${url}`

function endpointNamed(endpoints: readonly Endpoint[], node: string): Endpoint {
  const found = endpoints.find((endpoint) => nameOf(endpoint) === node)
  if (found) return found
  throw new RingsumError('client/no-endpoint', 'The supplier that was being asked has left the session.')
}

/** A node's error becomes the one that EIP-1193 describes. */
export function resultIn({ result, error }: JsonRpcReply): unknown {
  if (error) throw Object.assign(new Error(error.message), { code: error.code, data: error.data })
  return result
}

/**
 * Makes an Ethereum provider that sends each call as a relay. It keeps filters itself, so that they outlive suppliers
 * and sessions. It has no accounts, and for subscriptions there is `createRelaySocket`.
 * @example
 * import { BrowserProvider } from 'ethers'
 * import { createEip1193Provider } from 'ringsum/client'
 * import { createPublicClient, custom } from 'viem'
 *
 * const viemClient = createPublicClient({ transport: custom(createEip1193Provider(client)) })
 * const ethersProvider = new BrowserProvider(createEip1193Provider(client))
 */
export function createEip1193Provider(client: Pick<RelayClient, 'relay'>, target: RelayTarget = {}): Eip1193Provider {
  const filters = createFilters()
  let id = 0

  async function call(method: string, params: unknown, node?: string): Promise<JsonRpcReply & { node: string }> {
    const select = node === undefined ? undefined : (endpoints: readonly Endpoint[]) => endpointNamed(endpoints, node)
    const request = { ...target, headers: JSON_CONTENT, body: encodeJsonRpcCall(method, params, ++id), select }
    const { status, body, endpoint } = await client.relay(request)
    const { result, error } = decodeJsonRpcReply(body)
    if (error || result !== undefined) return { result, error, node: nameOf(endpoint) }
    const { operatorAddress } = endpoint
    const message = `The backend of ${operatorAddress} answered with status ${status} and no JSON-RPC reply.`
    throw new RingsumError('client/invalid-response', message, { details: { operatorAddress, forged: false } })
  }

  /** The node that gave the head is sure to have the blocks up to it, so it gets the rest of the look's calls. */
  function oneNode(): FilterCall {
    let chosen: string | undefined
    return async (method, params, node = chosen) => {
      const reply = await call(method, params, node)
      chosen = reply.node
      return reply
    }
  }

  async function askFilter(method: string, params: unknown): Promise<JsonRpcReply> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await filters.answer(method, params, oneNode())
      } catch (error) {
        const mayPass = isSuppliersFault(error) || isRingsumError(error, 'client/no-endpoint')
        if (!mayPass || attempt === MAX_FILTER_ATTEMPTS) throw error
      }
    }
  }

  return {
    request: async ({ method, params = [] }) =>
      resultIn(await (FILTER_METHODS.test(method) ? askFilter(method, params) : call(method, params))),
  }
}
