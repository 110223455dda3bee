import type { JsonRpcCall } from '../../client/calls.js'
import { blocksOfCall } from '../../client/judge/blocks.js'
import { solanaSubscriptions } from '../../client/sockets/dialects/solana.js'
import { integerOf, type JsonPath, valueAt } from '../../internal/json-text.js'
import { SOLANA_READS } from '../../relay/reads.js'
import { callProbe, heightFinding, inspectWith, isReadMethod, MISSING, numberIn, type ResultReader } from './replies.js'
import type { RequestTraits, ServiceType } from './service-type.js'

const TIP = /* @__PURE__ */ callProbe('getSlot', { rpcType: 'json_rpc', optional: true }, [{ commitment: 'confirmed' }])

const COMMITMENTS = ['processed', 'confirmed', 'finalized']
/** Where a reply gives a head, and what it counts. Each commitment has heads of its own. */
const HEADS = new Map<string, [unit: string, path: JsonPath]>([
  ['getSlot', ['slot', ['result']]],
  ['getBlockHeight', ['height', ['result']]],
  ['getEpochInfo', ['slot', ['result', 'absoluteSlot']]],
  ['getLatestBlockhash', ['slot', ['result', 'context', 'slot']]],
])
/** These give `null` for what a node has not got, and what they give of a finalized slot never changes. */
const LOOKUPS = /^get(Block|Transaction)$/

function solanaTraits(call: JsonRpcCall): RequestTraits {
  const { method, params } = call
  if (!SOLANA_READS.test(method)) return { repeatable: false, method }
  const config = Array.isArray(params) ? params.at(-1) : undefined
  const commitment = COMMITMENTS.find((one) => one === (valueAt(config, 'commitment') ?? 'finalized'))
  const { first, last } = blocksOfCall(call) ?? {}
  const [unit, path] = HEADS.get(method) ?? []
  const isHead = path && commitment
  const isRange = method === 'getBlocks'
  return {
    repeatable: true,
    method,
    firstBlock: numberIn(first),
    lastBlock: numberIn(last) ?? integerOf(valueAt(config, 'minContextSlot')),
    isRange,
    tipProbe: isRange ? TIP : undefined,
    shows: isHead
      ? { name: `${commitment} ${unit}`, path, resultFor: path.length === 1 ? Number : undefined }
      : undefined,
    notBelow: `${commitment} slot`,
    keeps: LOOKUPS.test(method) && commitment === 'finalized' ? {} : undefined,
  }
}

/** Blocks are named by their slots, so a node's `tip` is a slot, while the height that nodes vote on is not. */
export const readSolanaResult: ResultReader = ({ method, params }, result) => {
  if (method === 'getGenesisHash' && typeof result === 'string') return { chainId: result }
  if (result === null && LOOKUPS.test(method)) return MISSING
  const statuses = method === 'getSignatureStatuses' ? valueAt(result, 'value') : undefined
  if (Array.isArray(statuses) && statuses.length > 0 && statuses.every((status) => status === null)) return MISSING
  if (method === 'getSlot') return valueAt(params, 0, 'commitment') === 'processed' ? {} : { tip: integerOf(result) }
  const asOf = integerOf(valueAt(result, 'context', 'slot'))
  if (asOf !== undefined) return { asOf }
  // A caller's own commitment gives a height that the others' cannot be compared with.
  if (valueAt(params, 0) !== undefined) return {}
  if (method === 'getEpochInfo')
    return { ...heightFinding(valueAt(result, 'blockHeight')), tip: integerOf(valueAt(result, 'absoluteSlot')) }
  return method === 'getBlockHeight' ? { ...heightFinding(result), tip: undefined } : {}
}

export function solanaType(): ServiceType {
  const inspect = inspectWith(readSolanaResult)
  return {
    name: 'solana',
    strict: true,
    inspectRequest: (request) => (request.call ? solanaTraits(request.call) : { repeatable: isReadMethod(request) }),
    inspectReply(request, response, context) {
      const finding = inspect(request, response, context)
      return request.call?.method === 'getHealth' ? { ...finding, healthy: !finding.fault } : finding
    },
    probes: [
      callProbe('getGenesisHash', { rpcType: 'json_rpc', every: 30 }),
      callProbe('getHealth', { rpcType: 'json_rpc' }),
      callProbe('getEpochInfo', { rpcType: 'json_rpc' }),
      // Solana's WebSocket takes only subscriptions, and ending one that does not exist starts nothing.
      callProbe('slotUnsubscribe', { rpcType: 'websocket', every: 6, accepts: () => true }, [0]),
    ],
    subscriptions: [solanaSubscriptions],
  }
}
