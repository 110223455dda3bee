import type { JsonRpcCall } from '../../client/calls.js'
import { quantity } from '../../client/evm/logs.js'
import { blocksOfCall } from '../../client/judge/blocks.js'
import { evmSubscriptions } from '../../client/sockets/dialects/evm.js'
import { integerOf, valueAt } from '../../internal/json-text.js'
import { EVM_READS } from '../../relay/reads.js'
import { LATEST } from '../quality/heads.js'
import { callProbe, heightFinding, inspectWith, isReadMethod, MISSING, numberIn, type ResultReader } from './replies.js'
import type { RequestTraits, ServiceType } from './service-type.js'

/** A full node keeps the state of this many blocks. */
const RECENT_BLOCKS = 128n

const TIP = /* @__PURE__ */ callProbe('eth_blockNumber', { rpcType: 'json_rpc', optional: true })
const FINALITY = /* @__PURE__ */ callProbe('eth_getBlockByNumber', { rpcType: 'json_rpc', optional: true }, [
  'finalized',
  false,
])

/** A node that lacks the end of such a range may cut it short without a word. */
const RANGES = /^(eth_getLogs|trace_filter)$/
/** A block's hash fixes the answer to these for good. */
const BY_BLOCK_HASH = /^(eth|debug)_\w+By(Block)?Hash(AndIndex)?$/
/** A transaction may be in another block after a reorganisation. */
const BY_TRANSACTION = /^eth_getTransaction(ByHash|Receipt)$/
/** These give `null` for what a node has not got. */
const LOOKUPS = /^(eth_get(Block|Header|(Raw)?Transaction(By|Receipt)|UncleCount)\w*|trace_(block|transaction))$/
/** Nodes answer these by their own rules, even for one block. */
const OPINIONS = /^eth_(estimateGas|createAccessList)$/

function headShownBy({ method }: JsonRpcCall, block: unknown): RequestTraits['shows'] {
  if (method === 'eth_blockNumber') return { name: LATEST, path: ['result'], resultFor: quantity }
  const isHead = /^eth_get(Block|Header)ByNumber$/.test(method) && /^(latest|safe|finalized)$/.test(`${block}`)
  return isHead ? { name: `${block}`, path: ['result', 'number'] } : undefined
}

export function evmTraits(call: JsonRpcCall, height: bigint | undefined): RequestTraits {
  const { method } = call
  if (!EVM_READS.test(method)) return { repeatable: false, method }
  const { first, last } = blocksOfCall(call) ?? {}
  const [firstBlock, lastBlock] = [numberIn(first), numberIn(last)]
  const shows = headShownBy(call, last)
  const isOfTransaction = BY_TRANSACTION.test(method)
  const isByHash =
    !isOfTransaction &&
    method !== 'eth_getRawTransactionByHash' &&
    (BY_BLOCK_HASH.test(method) || /^0x/.test(`${last}`))
  // What a hash names is most often new, and the node that is furthest along is the likeliest to have it.
  const atHead = last === 'latest' || last === 'pending' || shows?.name === LATEST || isByHash || isOfTransaction
  const isByNumber = firstBlock !== undefined && lastBlock !== undefined
  const isRange = RANGES.test(method) && !isByHash
  return {
    repeatable: true,
    archival:
      firstBlock !== undefined && (firstBlock === 0n || (height !== undefined && firstBlock + RECENT_BLOCKS < height)),
    method,
    firstBlock,
    lastBlock,
    atHead,
    isRange,
    shows,
    // A block that is not there shows as `null`, but some nodes give zeros or an empty list for its state or its traces.
    tipProbe: shows || (!atHead && /^eth_getBlockBy/.test(method)) ? undefined : TIP,
    keeps: OPINIONS.test(method)
      ? undefined
      : isByHash
        ? {}
        : isByNumber || isOfTransaction
          ? { finalityProbe: FINALITY }
          : undefined,
  }
}

export const readEvmResult: ResultReader = ({ method, params }, result) => {
  if (method === 'eth_blockNumber') return heightFinding(result)
  if (method === 'eth_chainId') return { chainId: `${integerOf(result) ?? 'none'}` }
  if (result === null && LOOKUPS.test(method)) return MISSING
  if (BY_TRANSACTION.test(method)) return { reached: integerOf(valueAt(result, 'blockNumber')) }
  if (method !== 'eth_getBlockByNumber') return {}
  const [block, number] = [valueAt(params, 0), integerOf(valueAt(result, 'number'))]
  return block === 'finalized' ? { finalized: number } : number === integerOf(block) ? { reached: number } : {}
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
