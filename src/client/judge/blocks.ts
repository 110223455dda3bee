// Finds the blocks that a request names, so that it can go to a node which has them.

import { integerOf, valueAt } from '../../internal/json-text.js'
import { type HttpRequest, headerOf } from '../../net/http.js'
import type { JsonRpcCall } from '../calls.js'

/** A height or a slot; or else, as text, a block's hash or a tag such as `latest`. */
export type BlockName = bigint | string

/** The oldest and the newest block that a request needs. They are the same, unless it names a range. */
export interface NamedBlocks {
  first: BlockName
  last: BlockName
}

/** Which parameter of a method is its block. CometBFT also takes it by the name `height`. */
const BLOCK_PARAMETERS: readonly (readonly [RegExp, number])[] = [
  [
    /^(eth|debug)_\w+By(Block)?Number|^(eth_getBlockReceipts|trace_(block|replayBlockTransactions)|debug_getRaw(Block|Header|Receipts))$/,
    0,
  ],
  [
    /^(eth_(getBalance|getTransactionCount|getCode|call|estimateGas|createAccessList|feeHistory|simulateV1)|debug_traceCall|trace_callMany)$/,
    1,
  ],
  [/^(eth_(getStorageAt|getProof)|trace_call|abci_query)$/, 2],
  [/^(block(_results)?|commit|header|validators|consensus_params|getBlock(Time|Commitment)?)$/, 0],
]

function nameOf(given: unknown): BlockName {
  const block = valueAt(given, 'blockHash') ?? valueAt(given, 'blockNumber') ?? given
  if (typeof block === 'string' && block.length === 66) return block
  return block === 'earliest' ? 0n : (integerOf(block) ?? (typeof block === 'string' ? block : 'latest'))
}

const between = (first: unknown, last = first): NamedBlocks => ({ first: nameOf(first), last: nameOf(last) })

/** It gives nothing for a method that has no block parameter, and `latest` for one that is left out. */
export function blocksOfCall({ method, params }: JsonRpcCall): NamedBlocks | undefined {
  const at = (...path: (string | number)[]): unknown => valueAt(params, ...path)
  if (method === 'eth_getLogs' || method === 'trace_filter')
    return at(0, 'blockHash') ? between(at(0, 'blockHash')) : between(at(0, 'fromBlock'), at(0, 'toBlock') ?? 'latest')
  if (method === 'getBlocks') return between(at(0), at(1) ?? 'latest')
  const [, index] = BLOCK_PARAMETERS.find(([methods]) => methods.test(method)) ?? []
  if (index === undefined) return undefined
  const block = at('height') ?? at(index)
  return between(method === 'abci_query' && `${block}` === '0' ? 'latest' : block)
}

/** The same for CometBFT's GET routes, and for the Cosmos SDK's REST and gRPC. */
export function blocksOfPath({ url, headers }: Pick<HttpRequest, 'url' | 'headers'>): NamedBlocks | undefined {
  const height =
    /^\/\w+\?(?:.*&)?height=(?:"|%22)?(\d+)/.exec(url)?.[1] ??
    /^\/cosmos\/.+\/(?:blocks?|validatorsets)\/(\d+)/.exec(url)?.[1] ??
    headerOf(headers, 'x-cosmos-block-height')
  return Number(height) > 0 ? between(height) : undefined
}
