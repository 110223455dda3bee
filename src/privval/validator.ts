import { RingsumError } from '../errors/index.js'
import { type Environment, systemClock } from '../internal/environment.js'
import { abortable } from '../internal/wait.js'
import type { Signer } from '../keys/index.js'
import { signConsensusBytes } from './consensus-key.js'
import { undelimit } from './delimited.js'
import { createGuard } from './guard.js'
import { isConsensusCurve } from './key-types.js'
import {
  extensionSignBytes,
  isForBlock,
  prefixedSignBytes,
  proposalSignBytes,
  requireChainId,
  voteSignBytes,
} from './sign-bytes.js'
import { type SignPosition, type SignRecord, STEPS } from './sign-state.js'
import type { ConsensusCurve, PrivvalProtocol, Proposal, RawBytes, Validator, Vote } from './types.js'
import type { VrfProver } from './vrf.js'

/** How one chain is signed for. */
export interface ValidatorRules {
  /** `protobuf` by default. */
  protocol?: PrivvalProtocol
  /** The last height to sign, such as the one before an upgrade. */
  maxHeight?: bigint
  /**
   * `true` by default, which suits every chain: a node drops a signature that it does not need. For a key that signs
   * only votes, as a Ledger's does, it is `false`.
   */
  signExtensions?: boolean
  /**
   * Whether to sign raw bytes, which the guard does not cover. `false` by default. `'prefixed'` allows only Celestia's
   * form, which is signed behind a prefix that no vote has.
   */
  allowRawBytes?: boolean | 'prefixed'
  /** How long the key may take over a signature. 4,000 by default, a second less than a node waits. */
  signTimeoutMs?: number
}

/** Options of {@link createValidator}. */
export interface ValidatorOptions extends ValidatorRules, Pick<Environment, 'clock'> {
  chainId: string
  key: Signer<ConsensusCurve>
  /** The caller closes it. */
  record: SignRecord
  /** For Ostracon: `createVrfProver` with the same key. */
  vrf?: VrfProver
}

/** @throws `argument/invalid` for a key that could not sign what the rules ask of it. */
export function requireFitKey(key: Pick<Signer, 'curve' | 'signsOnlyVotes'>, rules: ValidatorRules): void {
  if (!isConsensusCurve(key.curve))
    throw new RingsumError('argument/invalid', `A consensus key cannot be on ${key.curve}.`)
  if (key.signsOnlyVotes && rules.signExtensions && rules.protocol !== 'amino') {
    const advice = 'Take sign_extensions out. A chain that has extensions on needs a key that is kept elsewhere.'
    throw new RingsumError(
      'argument/invalid',
      `A Ledger refuses vote extensions, so it would sign no precommit. ${advice}`,
    )
  }
}

/**
 * A {@link Validator} that cannot double-sign: it checks each vote and proposal against `record`, and stores the
 * signature there before giving it.
 * @throws `argument/invalid`
 * @example
 * import { createValidator } from 'ringsum/privval'
 * import { openSignStateFile } from 'ringsum/privval/node'
 *
 * const validator = createValidator({ chainId: 'pocket', key, record: await openSignStateFile(path) })
 * const { signature, timestamp } = await validator.signVote(vote)
 */
export function createValidator(options: ValidatorOptions): Validator {
  const { chainId, key, record, vrf, maxHeight, protocol = 'protobuf', clock = systemClock } = options
  const { signExtensions = !key.signsOnlyVotes, allowRawBytes = false, signTimeoutMs = 4000 } = options
  requireChainId(chainId)
  requireFitKey(key, options)
  const guarded = createGuard({ record, protocol, sign })

  async function sign(signBytes: Uint8Array): Promise<Uint8Array> {
    const deadline = new AbortController()
    const cancel = clock.after(signTimeoutMs, () =>
      deadline.abort(new RingsumError('privval/key-timeout', `The key did not sign within ${signTimeoutMs} ms.`)),
    )
    return abortable(signConsensusBytes(key, signBytes, deadline.signal), deadline.signal).finally(cancel)
  }

  function positionOf({ height, round }: Vote | Proposal, step: number): SignPosition {
    if (maxHeight === undefined || height <= maxHeight) return { height, round, step }
    throw new RingsumError('privval/max-height', `Height ${height} is above this chain's maximum of ${maxHeight}.`)
  }

  function rawSignBytes({ bytes, uniqueId }: RawBytes): Uint8Array {
    if (!allowRawBytes) throw new RingsumError('privval/raw-bytes', 'Signing raw bytes is turned off for this chain.')
    if (uniqueId !== undefined) return prefixedSignBytes(chainId, bytes, uniqueId)
    if (allowRawBytes === 'prefixed')
      throw new RingsumError('privval/raw-bytes', 'This chain has raw bytes signed only if they come with a unique id.')
    // Whatever consensus signs is delimited. And 32 bytes could be the point from which a VRF proof draws its nonce:
    // a signature would use the same nonce, and the two would give away the key.
    if (!undelimit(bytes) && bytes.length !== 32) return bytes
    throw new RingsumError('privval/raw-bytes', 'These raw bytes could forge a consensus message or expose the key.')
  }

  return {
    chainId,
    getPublicKey: async () => ({ curve: key.curve, publicKey: key.publicKey }),

    async signVote(vote, { skipExtension = false } = {}) {
      const isExtensible = vote.type === 'precommit' && isForBlock(vote.blockId)
      if (!isExtensible && vote.extension?.length)
        throw new RingsumError('privval/malformed', 'Only a precommit for a block can have an extension.')
      const signed = await guarded({
        position: positionOf(vote, STEPS[vote.type]),
        timestamp: vote.timestamp,
        signBytesAt: (timestamp) => voteSignBytes({ ...vote, timestamp }, { chainId, protocol }),
      })
      // An empty extension is signed too: a node that has extensions on panics without the signature.
      if (!isExtensible || skipExtension || !signExtensions || protocol === 'amino') return signed
      return { ...signed, extensionSignature: await sign(extensionSignBytes(vote, { chainId })) }
    },

    signProposal: async (proposal) =>
      guarded({
        position: positionOf(proposal, STEPS.proposal),
        timestamp: proposal.timestamp,
        signBytesAt: (timestamp) => proposalSignBytes({ ...proposal, timestamp }, { chainId, protocol }),
      }),

    async proveVrf(message) {
      if (vrf) return vrf(message)
      throw new RingsumError('privval/no-vrf', 'A VRF proof needs an Ed25519 key in a file, which this is not.')
    },

    signRawBytes: async (raw) => sign(rawSignBytes(raw)),
  }
}
