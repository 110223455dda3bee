import type { JsonRpcCall } from '../../client/calls.js'
import { evmSubscriptions } from '../../client/sockets/dialects/evm.js'
import { isJsonObject } from '../../internal/json.js'
import { integerOf, valueAt } from '../../internal/json-text.js'
import { EVM_READS } from '../../relay/reads.js'
import { callProbe, heightFinding, inspectWith, isReadMethod, type ResultReader } from './replies.js'
import type { RequestTraits, ServiceType } from './service-type.js'

/** A full node keeps the state of this many blocks. */
const RECENT_BLOCKS = 128n

const MAKES_FILTER = /^eth_new\w*Filter$/
const USES_FILTER = /^eth_(getFilter(Changes|Logs)|uninstallFilter)$/

/** Where a method's parameters name its block. */
const BLOCK_ARGUMENTS: readonly (readonly [RegExp, ...(string | number)[]])[] = [
  [/^eth_get\w*ByBlockNumber|^eth_getBlock\w*ByNumber$/, 0],
  [/^eth_(getLogs|newFilter)$/, 0, 'fromBlock'],
  [/^eth_(getBalance|getTransactionCount|getCode|call|estimateGas)$/, 1],
  [/^eth_(getStorageAt|getProof)$/, 2],
]

function isArchival({ method, params }: JsonRpcCall, height: bigint | undefined): boolean {
  const [, ...path] = BLOCK_ARGUMENTS.find(([methods]) => methods.test(method)) ?? []
  const argument = path.length > 0 ? valueAt(params, ...path) : undefined
  const block = isJsonObject(argument) ? argument.blockNumber : argument
  const number = integerOf(block)
  return block === 'earliest' || (number !== undefined && height !== undefined && number + RECENT_BLOCKS < height)
}

export function evmTraits(call: JsonRpcCall, height: bigint | undefined): RequestTraits {
  const filter = USES_FILTER.test(call.method) ? valueAt(call.params, 0) : undefined
  const needs = typeof filter === 'string' ? filter : undefined
  return { repeatable: EVM_READS.test(call.method), archival: isArchival(call, height), needs }
}

export const readEvmResult: ResultReader = ({ method }, result) => {
  if (method === 'eth_blockNumber') return heightFinding(result)
  if (method === 'eth_chainId') return { chainId: `${integerOf(result) ?? 'none'}` }
  return MAKES_FILTER.test(method) && typeof result === 'string' ? { made: result } : {}
}

/** Ethereum, and the chains that have its JSON-RPC API. */
export const evmType = (): ServiceType => ({
  name: 'evm',
  strict: true,
  inspectRequest: (request, { height }) =>
    request.call ? evmTraits(request.call, height) : { repeatable: isReadMethod(request) },
  inspectReply: inspectWith(readEvmResult),
  probes: [
    callProbe('eth_chainId', { rpcType: 'json_rpc', every: 30 }),
    callProbe('eth_blockNumber', { rpcType: 'json_rpc' }),
    callProbe('eth_getBalance', { rpcType: 'json_rpc', every: 60, archival: true }, [`0x${'0'.repeat(40)}`, '0x1']),
    callProbe('eth_chainId', { rpcType: 'websocket', every: 30 }),
    callProbe('eth_blockNumber', { rpcType: 'websocket', every: 6 }),
  ],
  subscriptions: [evmSubscriptions],
})
