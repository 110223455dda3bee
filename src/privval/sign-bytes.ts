import { RingsumError } from '../errors/index.js'
import {
  AminoCanonicalBlockIDSchema,
  AminoCanonicalProposalSchema,
  type BlockID,
  BlockIDSchema,
  CanonicalProposalSchema,
  CanonicalVoteExtensionSchema,
  CanonicalVoteSchema,
  SignBytesRequestSchema,
} from '../gen/tendermint/privval_pb.js'
import { concat, isBytes, NO_BYTES, utf8 } from '../internal/bytes.js'
import { decodeMessage, encodeMessage } from '../internal/protobuf.js'
import { delimit, undelimit } from './delimited.js'
import type { BlockId, ConsensusTime, PrivvalProtocol, Proposal, Vote } from './types.js'

export const TYPE_NUMBERS = { prevote: 1, precommit: 2, proposal: 32 } as const
export const EPOCH: ConsensusTime = { seconds: 0n, nanos: 0 }
const MAX_CHAIN_ID_BYTES = 50

/** What the signed bytes depend on, beside the message. */
export interface SignBytesOptions {
  chainId: string
  /** `protobuf` by default. */
  protocol?: PrivvalProtocol
}

export function requireChainId(chainId: string): void {
  if (typeof chainId === 'string' && chainId !== '' && utf8(chainId).length <= MAX_CHAIN_ID_BYTES) return
  throw new RingsumError('argument/invalid', `A chain id is text of 1 to ${MAX_CHAIN_ID_BYTES} bytes.`)
}

export const isHeight = (value: unknown): boolean => typeof value === 'bigint' && value >= 0n && value < 2n ** 63n
export const isRound = (value: number): boolean => Number.isInteger(value) && value >= 0 && value < 2 ** 31
const isHash = (value: Uint8Array): boolean => isBytes(value, 0) || isBytes(value, 32)

function requireWellFormed({ height, round, blockId, timestamp }: Vote | Proposal): void {
  const fault =
    (!isHeight(height) && 'The height must be a bigint from 0 to 2^63 - 1.') ||
    (!isRound(round) && 'The round must be from 0 to 2^31 - 1.') ||
    (blockId && !(isHash(blockId.hash) && isHash(blockId.partSetHeader.hash)) && "A block's hashes have 32 bytes.") ||
    (!(timestamp.nanos >= 0 && timestamp.nanos < 1e9) && "The timestamp's nanoseconds are out of range.")
  if (fault) throw new RingsumError('privval/malformed', fault)
}

/** Nil is a block id that is absent, or whose every field is empty. */
export const isForBlock = (blockId: BlockId | undefined): blockId is BlockId =>
  Boolean(blockId && (blockId.hash.length || blockId.partSetHeader.hash.length || blockId.partSetHeader.total))

export function blockIdOf(message: BlockID | undefined): BlockId | undefined {
  const { total = 0, hash = NO_BYTES } = message?.partSetHeader ?? {}
  const blockId = { hash: message?.hash ?? NO_BYTES, partSetHeader: { total, hash } }
  return isForBlock(blockId) ? blockId : undefined
}

function encodeBlockId(blockId: BlockId | undefined, protocol: PrivvalProtocol | undefined): Uint8Array {
  if (!isForBlock(blockId)) return NO_BYTES
  return protocol === 'amino'
    ? encodeMessage(AminoCanonicalBlockIDSchema, { hash: blockId.hash, parts: blockId.partSetHeader })
    : encodeMessage(BlockIDSchema, blockId)
}

function commonFields(message: Vote | Proposal, { chainId, protocol }: SignBytesOptions) {
  requireWellFormed(message)
  const { seconds, nanos } = message.timestamp
  return {
    height: message.height,
    round: BigInt(message.round),
    blockId: encodeBlockId(message.blockId, protocol),
    timestamp: protocol === 'amino' && !seconds && !nanos ? undefined : { seconds, nanos },
    chainId,
  }
}

/**
 * The bytes that a vote's signature covers.
 * @throws `privval/malformed`
 */
export function voteSignBytes(vote: Vote, options: SignBytesOptions): Uint8Array {
  if (vote.type !== 'prevote' && vote.type !== 'precommit')
    throw new RingsumError('privval/malformed', 'A vote is a prevote or a precommit.')
  return delimit(encodeMessage(CanonicalVoteSchema, { type: TYPE_NUMBERS[vote.type], ...commonFields(vote, options) }))
}

/**
 * The bytes that a proposal's signature covers.
 * @throws `privval/malformed`
 */
export function proposalSignBytes(proposal: Proposal, options: SignBytesOptions): Uint8Array {
  const schema = options.protocol === 'amino' ? AminoCanonicalProposalSchema : CanonicalProposalSchema
  const fields = {
    type: TYPE_NUMBERS.proposal,
    polRound: BigInt(proposal.polRound),
    ...commonFields(proposal, options),
  }
  return delimit(encodeMessage(schema, fields))
}

/** The bytes that the signature of a vote's extension covers. */
export function extensionSignBytes(vote: Vote, { chainId }: { chainId: string }): Uint8Array {
  const { extension, height, round } = vote
  return delimit(encodeMessage(CanonicalVoteExtensionSchema, { extension, height, round: BigInt(round), chainId }))
}

/** Celestia's form of raw bytes, whose prefix keeps them apart from votes. */
export function prefixedSignBytes(chainId: string, rawBytes: Uint8Array, uniqueId: string): Uint8Array {
  const request = encodeMessage(SignBytesRequestSchema, { value: utf8(chainId), rawBytes, uniqueId })
  return concat([utf8('COMET::RAW_BYTES::SIGN'), delimit(request)])
}

/** The fields of a vote's or proposal's sign bytes, or `undefined` for a layout that we do not know. */
export function readSignBytes(signBytes: Uint8Array, protocol?: PrivvalProtocol) {
  const body = undelimit(signBytes)
  if (!body) return undefined
  if (body[1] !== TYPE_NUMBERS.proposal) return decodeMessage(CanonicalVoteSchema, body)
  return decodeMessage(protocol === 'amino' ? AminoCanonicalProposalSchema : CanonicalProposalSchema, body)
}

/** It is true of the sign bytes of every vote, proposal and extension, and almost never of random bytes. */
export function couldBeSignBytes(bytes: Uint8Array): boolean {
  const body = undelimit(bytes)
  const schemas = [
    CanonicalVoteSchema,
    CanonicalProposalSchema,
    AminoCanonicalProposalSchema,
    CanonicalVoteExtensionSchema,
  ]
  return schemas.some((schema) => body && decodeMessage(schema, body)?.chainId)
}
