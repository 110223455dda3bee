import { cometSubscriptions } from '../../client/sockets/dialects/comet.js'
import { evmSubscriptions } from '../../client/sockets/dialects/evm.js'
import { valueAt } from '../../internal/json-text.js'
import { orNothing } from '../../internal/or-nothing.js'
import { type HttpResponse, headerOf } from '../../net/http.js'
import { COMET_READS } from '../../relay/reads.js'
import { cosmosTraits, NODE_STATUS } from './cosmos-requests.js'
import { readEvmResult } from './evm.js'
import { callProbe, heightFinding, inspectError, inspectWith, jsonOf, MISSING, type ResultReader } from './replies.js'
import type { Finding, ReplyContext, ServiceRequest, ServiceType } from './service-type.js'

export const COMET_METHODS = /* @__PURE__ */ new RegExp(`${COMET_READS.source}|^broadcast_\\w+$`)
const NODE_INFO = '/cosmos/base/tendermint/v1beta1/node_info'

function readStatus(status: unknown): Finding {
  const network = valueAt(status, 'node_info', 'network')
  return {
    ...heightFinding(valueAt(status, 'sync_info', 'latest_block_height')),
    chainId: typeof network === 'string' ? network : undefined,
    healthy: valueAt(status, 'sync_info', 'catching_up') !== true,
  }
}

/** A query that fails is a result with a code, and so is one for a height that the node has not got. */
function readCometResult(method: string, result: unknown, context: ReplyContext): Finding {
  if (method === 'status' && valueAt(result, 'sync_info')) return readStatus(result)
  if (/_by_hash$/.test(method)) return (valueAt(result, 'block') ?? valueAt(result, 'header')) ? {} : MISSING
  if (method !== 'abci_query' || !valueAt(result, 'response', 'code')) return {}
  return { ...inspectError({ message: valueAt(result, 'response', 'log') }, context), mayChange: true }
}

export const readCosmosResult: ResultReader = (call, result, context) =>
  COMET_READS.test(call.method) ? readCometResult(call.method, result, context) : readEvmResult(call, result, context)

/** What a reply to a request that is no JSON-RPC call shows, if it is one that a Cosmos node gives. */
export function readCosmosPath(
  { url }: ServiceRequest,
  response: HttpResponse,
  context: ReplyContext = {},
): Finding | undefined {
  const { status, headers } = response
  const grpcMessage = headerOf(headers, 'grpc-message')
  if (grpcMessage) return inspectError({ message: orNothing(() => decodeURIComponent(grpcMessage)) }, context)
  const method = /^\/(status|abci_query|\w+_by_hash)(\?|$)/.exec(url)?.[1]
  if (status === 200 ? !method && url !== NODE_STATUS && url !== NODE_INFO : ![400, 404, 500, 501].includes(status))
    return undefined
  const reply = jsonOf(response)
  if (status !== 200) {
    // Both of a node's servers give status 500 to many a caller's mistake.
    const error = valueAt(reply, 'code') ? reply : valueAt(reply, 'error', 'code') && valueAt(reply, 'error')
    if (!error) return undefined
    return status === 501 ? { fault: { reason: 'unsupported', passable: true } } : inspectError(error, context)
  }
  const network = valueAt(reply, 'default_node_info', 'network')
  if (typeof network === 'string') return { chainId: network }
  if (url === NODE_STATUS) return heightFinding(valueAt(reply, 'height'))
  return method && valueAt(reply, 'result') ? readCometResult(method, valueAt(reply, 'result'), context) : undefined
}

/** CometBFT's RPC, the Cosmos SDK's REST and gRPC, and the EVM that some such chains have. */
export function cosmosType(): ServiceType {
  const inspect = inspectWith(readCosmosResult)
  return {
    name: 'cosmos',
    strict: true,
    inspectRequest: (request, { height }) => cosmosTraits(request, height, true),
    inspectReply: (request, response, context) =>
      (!request.call && readCosmosPath(request, response, context)) || inspect(request, response, context),
    // Behind `json_rpc` and `websocket` there is CometBFT on some chains, and an EVM on others.
    probes: [
      callProbe('status', { rpcType: 'comet_bft' }, {}),
      callProbe('status', { rpcType: 'json_rpc', optional: true }, {}),
      callProbe('eth_chainId', { rpcType: 'json_rpc', every: 30, optional: true }),
      callProbe('eth_blockNumber', { rpcType: 'json_rpc', optional: true }),
      callProbe('status', { rpcType: 'websocket', every: 6, optional: true }, {}),
      { name: 'node_info', rpcType: 'rest', path: NODE_INFO, every: 30 },
      { name: 'node_status', rpcType: 'rest', path: NODE_STATUS },
    ],
    subscriptions: [cometSubscriptions, evmSubscriptions],
  }
}
