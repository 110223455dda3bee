import { cometSubscriptions } from '../../client/sockets/dialects/comet.js'
import { evmSubscriptions } from '../../client/sockets/dialects/evm.js'
import { solanaSubscriptions } from '../../client/sockets/dialects/solana.js'
import { EVM_READS, SOLANA_READS } from '../../relay/reads.js'
import { readCosmosPath, readCosmosResult } from './cosmos.js'
import { cosmosTraits } from './cosmos-requests.js'
import { inspectWith } from './replies.js'
import type { ServiceType } from './service-type.js'
import { readSolanaResult } from './solana.js'

/** Any API. It sends no probe, and refuses nothing, but knows the other types' methods when it meets them. */
export function genericType(): ServiceType {
  const inspect = inspectWith(
    (call, ...rest) => (SOLANA_READS.test(call.method) ? readSolanaResult : readCosmosResult)(call, ...rest),
    false,
  )
  return {
    name: 'generic',
    inspectRequest(request, { height }) {
      const { call } = request
      const traits = cosmosTraits(request, height, false)
      // Another API may have a `status`, a `block` or a `getBlock` that changes, and that has nothing to do with a chain.
      return !call || EVM_READS.test(call.method)
        ? traits
        : { repeatable: traits.repeatable || SOLANA_READS.test(call.method) }
    },
    inspectReply(request, response, context) {
      const finding =
        (!request.call && readCosmosPath(request, response, context)) || inspect(request, response, context)
      // Another API may have a method of the same name, and another shape of result.
      return finding.fault?.reason === 'height' ? {} : finding
    },
    subscriptions: [evmSubscriptions, cometSubscriptions, solanaSubscriptions],
  }
}
