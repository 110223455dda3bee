import { solanaSubscriptions } from '../../client/sockets/dialects/solana.js'
import { valueAt } from '../../internal/json-text.js'
import { SOLANA_READS } from '../../relay/reads.js'
import { callProbe, heightFinding, inspectWith, isReadMethod, type ResultReader } from './replies.js'
import type { ServiceType } from './service-type.js'

export const readSolanaResult: ResultReader = ({ method, params }, result) => {
  if (method === 'getGenesisHash' && typeof result === 'string') return { chainId: result }
  // A caller's own commitment gives a height that the others' cannot be compared with.
  if (valueAt(params, 0) !== undefined) return {}
  if (method === 'getEpochInfo') return heightFinding(valueAt(result, 'blockHeight'))
  return method === 'getBlockHeight' ? heightFinding(result) : {}
}

export function solanaType(): ServiceType {
  const inspect = inspectWith(readSolanaResult)
  return {
    name: 'solana',
    strict: true,
    inspectRequest: (request) => ({
      repeatable: request.call ? SOLANA_READS.test(request.call.method) : isReadMethod(request),
    }),
    inspectReply(request, response) {
      const finding = inspect(request, response)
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
