import { bytesToHex } from '../../internal/bytes.js'
import { createLimiter } from '../../internal/limiter.js'
import type { Intent } from '../../policy/intent.js'
import type { ConsensusCurve, Proposal, Validator, Vote } from '../../privval/types.js'
import { createValidator, type ValidatorOptions } from '../../privval/validator.js'
import { trustedCaller } from '../auth/callers.js'
import type { KeyInfo } from '../pipeline/keys.js'
import type { Kms } from '../types.js'

const blockOf = ({ blockId }: Vote | Proposal): string => (blockId ? bytesToHex(blockId.hash.subarray(0, 32)) : 'nil')

export interface PipelineValidatorOptions extends Omit<ValidatorOptions, 'key'> {
  kms: Kms
  key: KeyInfo<ConsensusCurve>
  auditVotes: boolean
}

/** A validator whose every signature passes through the pipeline, and then the guard. */
export function pipelineValidator({ kms, key, auditVotes, ...options }: PipelineValidatorOptions): Validator {
  const { chainId } = options
  const { signsOnlyVotes } = key
  const caller = trustedCaller(`node:${chainId}`)
  // Nodes that ask for the same vote at once then cost the key one signature.
  const oneAtATime = createLimiter(1)

  function sign<T>(kind: string, intent: Intent, work: (validator: Validator) => Promise<T>): Promise<T> {
    return kms.sign<T, ConsensusCurve>({
      caller,
      key: key.id,
      purpose: 'consensus',
      operation: `consensus.${kind}`,
      auditLater: true,
      auditRefusalsOnly: !auditVotes && !intent.blind,
      decode: () => ({
        intent: { chainId, ...intent },
        sign: (lent) => oneAtATime(() => work(createValidator({ ...options, key: { ...lent, signsOnlyVotes } }))),
      }),
    })
  }

  return {
    chainId,
    getPublicKey: async () => ({ curve: key.curve, publicKey: key.publicKey }),
    signVote(vote, how) {
      const { type, height, round } = vote
      return sign('vote', { facts: { type, height, round, block: blockOf(vote) } }, (one) => one.signVote(vote, how))
    },
    signProposal(proposal) {
      const { height, round } = proposal
      return sign('proposal', { facts: { height, round, block: blockOf(proposal) } }, (one) =>
        one.signProposal(proposal),
      )
    },
    proveVrf: (message) => sign('vrf', {}, (one) => one.proveVrf(message)),
    signRawBytes: (raw) => sign('raw_bytes', { blind: true }, (one) => one.signRawBytes(raw)),
  }
}
