import { cometSubscriptions } from '../../client/sockets/dialects/comet.js'
import { evmSubscriptions } from '../../client/sockets/dialects/evm.js'
import { solanaSubscriptions } from '../../client/sockets/dialects/solana.js'
import { SOLANA_READS } from '../../relay/reads.js'
import { cosmosTraits, readCosmosPath, readCosmosResult } from './cosmos.js'
import { inspectWith } from './replies.js'
import type { ServiceType } from './service-type.js'
import { readSolanaResult } from './solana.js'

/** Any API. It sends no probe, and refuses nothing, but knows the other types' methods when it meets them. */
export function genericType(): ServiceType {
  const inspect = inspectWith(
    (call, result) => (SOLANA_READS.test(call.method) ? readSolanaResult : readCosmosResult)(call, result),
    false,
  )
  return {
    name: 'generic',
    inspectRequest: (request, { height }) =>
      request.call && SOLANA_READS.test(request.call.method) ? { repeatable: true } : cosmosTraits(request, height),
    inspectReply(request, response) {
      const finding = (!request.call && readCosmosPath(request, response)) || inspect(request, response)
      // Another API may have a method of the same name, and another shape of result.
      return finding.fault?.reason === 'height' ? {} : finding
    },
    subscriptions: [evmSubscriptions, cometSubscriptions, solanaSubscriptions],
  }
}
