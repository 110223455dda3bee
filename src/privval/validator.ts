import { RingsumError } from '../errors/index.js'
import { type Environment, systemClock } from '../internal/environment.js'
import { abortable } from '../internal/wait.js'
import type { Signer } from '../keys/index.js'
import { signConsensusBytes } from './consensus-key.js'
import { undelimit } from './delimited.js'
import type { VrfProver } from './ed25519-scalar.js'
import { createGuard } from './guard.js'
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

/** How one chain is signed for. */
export interface ValidatorRules {
  /** `protobuf` by default. */
  protocol?: PrivvalProtocol
  /** The last height to sign, such as the one before an upgrade. */
  maxHeight?: bigint
  /** `true` by default, which suits every chain: a node drops a signature that it does not need. */
  signExtensions?: boolean
  /** Whether to sign raw bytes, which the guard does not cover. `false` by default. */
  allowRawBytes?: boolean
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

/**
 * A {@link Validator} that cannot double-sign: it checks each vote and proposal against `record`, and stores the
 * signature there before giving it.
 * @throws `argument/invalid`
 * @example
 * const validator = createValidator({ chainId: 'pocket', key, record: await openSignStateFile(path) })
 * const { signature, timestamp } = await validator.signVote(vote)
 */
export function createValidator(options: ValidatorOptions): Validator {
  const { chainId, key, record, vrf, maxHeight, protocol = 'protobuf', clock = systemClock } = options
  const { signExtensions = true, allowRawBytes = false, signTimeoutMs = 4000 } = options
  requireChainId(chainId)
  if (key.curve !== 'ed25519' && key.curve !== 'secp256k1')
    throw new RingsumError('argument/invalid', `A consensus key is Ed25519 or secp256k1, not ${key.curve}.`)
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
