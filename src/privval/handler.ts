import { RingsumError } from '../errors/index.js'
import type { PrivvalHandler, Validator } from './types.js'

/**
 * The standard handler: it refuses requests for another chain, and passes the rest to `validator`.
 * @example
 * import { createPrivvalHandler } from 'ringsum/privval'
 *
 * const standard = createPrivvalHandler(validator)
 * const handler = (request) => (console.log(request.kind), standard(request))
 */
export function createPrivvalHandler(validator: Validator): PrivvalHandler {
  return async (request) => {
    if (request.chainId !== undefined && request.chainId !== validator.chainId) {
      const theirs = JSON.stringify(request.chainId.slice(0, 64))
      const message = `The node is on chain ${theirs}, but this signer is set to ${JSON.stringify(validator.chainId)}.`
      throw new RingsumError('privval/wrong-chain', message)
    }
    switch (request.kind) {
      case 'ping':
        return { kind: 'ping' }
      case 'publicKey':
        return { kind: 'publicKey', ...(await validator.getPublicKey()) }
      case 'vote':
        return { kind: 'vote', ...(await validator.signVote(request.vote, { skipExtension: request.skipExtension })) }
      case 'proposal':
        return { kind: 'proposal', ...(await validator.signProposal(request.proposal)) }
      case 'vrf':
        return { kind: 'vrf', proof: await validator.proveVrf(request.message) }
      case 'rawBytes':
        return { kind: 'rawBytes', signature: await validator.signRawBytes(request) }
    }
  }
}
