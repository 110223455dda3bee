import { cometSubscriptions } from '../../client/sockets/dialects/comet.js'
import { evmSubscriptions } from '../../client/sockets/dialects/evm.js'
import { valueAt } from '../../internal/json-text.js'
import type { HttpResponse } from '../../net/index.js'
import { COMET_READS, COMET_WRITE_PATH } from '../../relay/reads.js'
import { evmTraits, readEvmResult } from './evm.js'
import { callProbe, heightFinding, inspectWith, isReadMethod, jsonOf, type ResultReader } from './replies.js'
import type { Finding, RequestTraits, ServiceRequest, ServiceType } from './service-type.js'

export const COMET_METHODS = /* @__PURE__ */ new RegExp(`${COMET_READS.source}|^broadcast_\\w+$`)
const GRPC_READS = /\.Query\/\w+$|\/(Get\w+|Simulate|Status|Config|ABCIQuery)$/
const NODE_STATUS = '/cosmos/base/node/v1beta1/status'
const NODE_INFO = '/cosmos/base/tendermint/v1beta1/node_info'

function readStatus(status: unknown): Finding {
  const network = valueAt(status, 'node_info', 'network')
  return {
    ...heightFinding(valueAt(status, 'sync_info', 'latest_block_height')),
    chainId: typeof network === 'string' ? network : undefined,
    healthy: valueAt(status, 'sync_info', 'catching_up') !== true,
  }
}

export const readCosmosResult: ResultReader = (call, result) =>
  call.method === 'status' && valueAt(result, 'sync_info') ? readStatus(result) : readEvmResult(call, result)

/** What a reply to a plain GET shows, if it is one that a Cosmos node gives. */
export function readCosmosPath({ url }: ServiceRequest, response: HttpResponse): Finding | undefined {
  if (response.status !== 500 && ![NODE_STATUS, NODE_INFO, '/status'].includes(url)) return undefined
  const reply = jsonOf(response)
  // Both of a node's servers give status 500 to many a caller's mistake.
  if (response.status === 500) return valueAt(reply, 'code') || valueAt(reply, 'error', 'code') ? {} : undefined
  const network = valueAt(reply, 'default_node_info', 'network')
  if (typeof network === 'string') return { chainId: network }
  if (url === NODE_STATUS && response.status === 200) return heightFinding(valueAt(reply, 'height'))
  return valueAt(reply, 'result', 'sync_info') ? readStatus(valueAt(reply, 'result')) : undefined
}

export function cosmosTraits(request: ServiceRequest, height: bigint | undefined): RequestTraits {
  const { call, rpcType, url } = request
  if (call) return COMET_READS.test(call.method) ? { repeatable: true } : evmTraits(call, height)
  if (rpcType === 'grpc') return { repeatable: GRPC_READS.test(url) }
  return { repeatable: isReadMethod(request) && !COMET_WRITE_PATH.test(url) }
}

/** CometBFT's RPC, the Cosmos SDK's REST and gRPC, and the EVM that some such chains have. */
export function cosmosType(): ServiceType {
  const inspect = inspectWith(readCosmosResult)
  return {
    name: 'cosmos',
    strict: true,
    inspectRequest: (request, { height }) => cosmosTraits(request, height),
    inspectReply: (request, response) =>
      (!request.call && readCosmosPath(request, response)) || inspect(request, response),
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
