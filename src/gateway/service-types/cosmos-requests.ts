// What the requests of CometBFT and the Cosmos SDK ask of a node.

import type { JsonRpcCall } from '../../client/calls.js'
import { blocksOfCall, blocksOfPath } from '../../client/judge/blocks.js'
import { type JsonPath, valueAt } from '../../internal/json-text.js'
import { COMET_READS, COMET_WRITE_PATH } from '../../relay/reads.js'
import { LATEST, STORED } from '../quality/heads.js'
import { evmTraits } from './evm.js'
import { callProbe, isReadMethod, numberIn } from './replies.js'
import type { Probe, RequestTraits, ServiceRequest } from './service-type.js'

const GRPC_READS = /\.Query\/\w+$|\/(Get\w+|Simulate|Status|Config|ABCIQuery)$/
export const NODE_STATUS = '/cosmos/base/node/v1beta1/status'

const COMET_TIP = /* @__PURE__ */ callProbe('status', { rpcType: 'comet_bft', optional: true }, {})
const REST_TIP: Probe = { name: 'node_status', rpcType: 'rest', path: NODE_STATUS, optional: true }

/** Where the reply gives the head, by a method or a path that names no height. */
const HEADS = new Map<string, [name: string, path: JsonPath]>([
  ['status', [STORED, ['result', 'sync_info', 'latest_block_height']]],
  ['block', [STORED, ['result', 'block', 'header', 'height']]],
  ['header', [STORED, ['result', 'header', 'height']]],
  ['commit', [STORED, ['result', 'signed_header', 'header', 'height']]],
  ['abci_info', [LATEST, ['result', 'response', 'last_block_height']]],
  ['/cosmos/base/tendermint/v1beta1/blocks/latest', [STORED, ['block', 'header', 'height']]],
  [NODE_STATUS, [LATEST, ['height']]],
])
/** These tell of the node, and not of the chain. */
const OF_THE_NODE =
  /^(health|net_info|genesis\w*|\w*unconfirmed_txs|\w*consensus_state|check_tx)$|\/(node_info|syncing|config)$/
const BY_HASH = /^(tx|(block|header)_by_hash)$|^\/cosmos\/tx\/v1beta1\/txs\/[\da-f]{64}$/i
const SEARCHES = /^(tx_search|block_search|blockchain|\/cosmos\/tx\/v1beta1\/txs)$/

/** The last height that a search is bounded by. A node that has not got so far finds less, and says nothing. */
function endOfSearch(name: string, words: string): bigint | undefined {
  const [, sign, end] =
    (name === 'blockchain' ? /(maxHeight|,)\W{0,4}(\d{1,18})/ : /\.height\s*(<=?|=)\s*'?(\d{1,18})/).exec(words) ?? []
  return end && Number(end) > 0 ? BigInt(end) - BigInt(sign === '<') : undefined
}

/** `name` is a CometBFT method or a REST path, and `words` are its parameters. Every block is final at once. */
function traitsOf(name: string, words: string, height: bigint | undefined): RequestTraits {
  const isRest = name.startsWith('/')
  // A path goes on with an address or a height, which are no part of what a node may have switched off.
  const method = isRest ? name.split('/', 5).join('/') : name
  const known = { repeatable: true, method, tipProbe: isRest ? REST_TIP : COMET_TIP }
  if (OF_THE_NODE.test(name)) return { repeatable: true, method }
  if (SEARCHES.test(name)) {
    const lastBlock = endOfSearch(name, words)
    return { ...known, lastBlock, atHead: lastBlock === undefined, isRange: true }
  }
  const [head, path] = HEADS.get(name) ?? []
  if (height !== undefined) {
    // The commit of the latest block is the node's own, until the next block fixes one.
    const keeps =
      name === 'commit' || (head && name !== 'block' && name !== 'header') || name.endsWith('/latest') ? undefined : {}
    return { repeatable: true, method, firstBlock: height, lastBlock: height, keeps }
  }
  if (head && path) return { repeatable: true, method, atHead: true, shows: { name: head, path } }
  return { ...known, atHead: true, keeps: BY_HASH.test(name) ? {} : undefined }
}

function callTraits(call: JsonRpcCall): RequestTraits {
  const query = valueAt(call.params, 'query') ?? valueAt(call.params, 0)
  const words = !SEARCHES.test(call.method)
    ? ''
    : call.method === 'blockchain'
      ? JSON.stringify(call.params ?? [])
      : `${query}`
  return traitsOf(call.method, words, numberIn(blocksOfCall(call)?.last))
}

/** With `isCosmos` every path is taken for the chain's, and otherwise only those that no other API would have. */
export function cosmosTraits(request: ServiceRequest, height: bigint | undefined, isCosmos: boolean): RequestTraits {
  const { call, rpcType, url } = request
  if (call) return COMET_READS.test(call.method) ? callTraits(call) : evmTraits(call, height)
  if (rpcType === 'grpc') return { repeatable: GRPC_READS.test(url), lastBlock: numberIn(blocksOfPath(request)?.last) }
  const repeatable = isReadMethod(request) && !COMET_WRITE_PATH.test(url)
  const [path = '', query = ''] = url.split('?', 2)
  if (!repeatable || !(isCosmos || path.startsWith('/cosmos/'))) return { repeatable }
  const isComet = COMET_READS.test(path.slice(1))
  // CometBFT does not read the SDK's header, and some of its routes do not read a height.
  const takesHeight = !isComet || blocksOfCall({ method: path.slice(1) }) !== undefined
  const named = takesHeight ? blocksOfPath(isComet ? { url, headers: [] } : { ...request, url: path }) : undefined
  return traitsOf(
    isComet ? path.slice(1) : path,
    `${[...new URLSearchParams(query)].map((pair) => pair.join('=')).join('&')}`,
    numberIn(named?.last),
  )
}
