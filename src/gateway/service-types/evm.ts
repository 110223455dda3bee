import { isJsonObject } from '../../internal/json.js'
import { EVM_READS } from '../../relay/reads.js'
import type { JsonRpcCall } from '../json/rpc.js'
import { valueAt } from '../json/text.js'
import { callProbe, heightFinding, inspectWith, integerOf, isReadMethod, type ResultReader } from './replies.js'
import type { RequestTraits, Resumption, ServiceType, SubscriptionDialect } from './service-type.js'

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

const quantity = (value: bigint): string => `0x${value.toString(16)}`
const later = (a: bigint, b: bigint): bigint => (a > b ? a : b)

async function missedHeads({ last, call }: Resumption, tip: bigint): Promise<unknown[]> {
  const from = later((integerOf(valueAt(last, 'number')) ?? tip) + 1n, tip - RECENT_BLOCKS + 1n)
  const numbers = Array.from({ length: Math.max(0, Number(tip - from + 1n)) }, (_, i) => from + BigInt(i))
  const blocks = await Promise.all(numbers.map((number) => call('eth_getBlockByNumber', [quantity(number), false])))
  return blocks.filter(isJsonObject).map(({ transactions: _, uncles: __, withdrawals: ___, ...head }) => head)
}

async function missedLogs({ params, last, openedAt, call }: Resumption, tip: bigint): Promise<unknown[]> {
  // The last event's block is asked for again, since the break may have come in the middle of it.
  const from = later(integerOf(valueAt(last, 'blockNumber')) ?? (openedAt ?? tip) + 1n, tip - RECENT_BLOCKS + 1n)
  if (from > tip) return []
  const [address, topics] = [valueAt(params, 1, 'address'), valueAt(params, 1, 'topics')]
  const logs = await call('eth_getLogs', [{ address, topics, fromBlock: quantity(from), toBlock: quantity(tip) }])
  return Array.isArray(logs) ? logs : []
}

export const evmSubscriptions: SubscriptionDialect = {
  opens: /^eth_subscribe$/,
  closes: /^eth_unsubscribe$/,
  namedBy: 'result',
  identify(result) {
    if (!isJsonObject(result)) return undefined
    if (typeof result.logIndex === 'string') return `${result.blockHash} ${result.logIndex} ${result.removed === true}`
    return typeof result.hash === 'string' ? result.hash : undefined
  },
  async catchUp(resumption) {
    const kind = valueAt(resumption.params, 0)
    const missed = kind === 'newHeads' ? missedHeads : kind === 'logs' ? missedLogs : undefined
    const tip = missed && integerOf(await resumption.call('eth_blockNumber', []))
    return { method: 'eth_subscription', results: missed && tip !== undefined ? await missed(resumption, tip) : [] }
  },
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
