// The signer's side of the wire: requests in, replies out.
import { isRingsumError, RingsumError } from '../errors/index.js'
import type { Proposal as WireProposal, Vote as WireVote } from '../gen/tendermint/privval_pb.js'
import { NO_BYTES, textOf } from '../internal/bytes.js'
import { type Body, type BodyInit, decodeEnvelope, encodeEnvelope } from './envelope.js'
import { KEY_TYPES } from './key-types.js'
import { blockIdOf, EPOCH, TYPE_NUMBERS } from './sign-bytes.js'
import type { PrivvalHandler, PrivvalProtocol, PrivvalRequest, PrivvalResponse, Proposal, Vote } from './types.js'

const REPLY_CASES = {
  pingRequest: 'pingResponse',
  pubKeyRequest: 'pubKeyResponse',
  signVoteRequest: 'signedVoteResponse',
  signProposalRequest: 'signedProposalResponse',
  signBytesRequest: 'signBytesResponse',
  vrfProofRequest: 'vrfProofResponse',
} as const
type RequestBody = Extract<Body, { case: keyof typeof REPLY_CASES }>

/** The code that tmkms gives a double sign. Go gives 0 for everything, and a node only logs it. */
const DOUBLE_SIGN_CODE = 2

const isRequest = (body: Body): body is RequestBody => body.case !== undefined && body.case in REPLY_CASES

function commonFields({ height, round, blockId, timestamp }: WireVote | WireProposal) {
  const { seconds, nanos } = timestamp ?? EPOCH
  return { height, round, blockId: blockIdOf(blockId), timestamp: { seconds, nanos } }
}

function voteOf(vote: WireVote | undefined): Vote {
  const type = (['prevote', 'precommit'] as const).find((name) => TYPE_NUMBERS[name] === vote?.type)
  if (!vote || !type) throw new RingsumError('privval/malformed', 'The request holds no prevote or precommit.')
  const { extension, validatorAddress, validatorIndex } = vote
  return { type, ...commonFields(vote), extension, validatorAddress, validatorIndex }
}

function proposalOf(proposal: WireProposal | undefined): Proposal {
  if (!proposal) throw new RingsumError('privval/malformed', 'The request holds no proposal.')
  return { ...commonFields(proposal), polRound: proposal.polRound }
}

function requestOf({ case: type, value }: RequestBody, protocol: PrivvalProtocol): PrivvalRequest {
  const chainId = protocol === 'protobuf' && 'chainId' in value ? value.chainId : undefined
  switch (type) {
    case 'pingRequest':
      return { kind: 'ping' }
    case 'pubKeyRequest':
      return { kind: 'publicKey', chainId }
    case 'signVoteRequest':
      return { kind: 'vote', chainId, vote: voteOf(value.vote), skipExtension: value.skipExtensionSigning }
    case 'signProposalRequest':
      return { kind: 'proposal', chainId, proposal: proposalOf(value.proposal) }
    case 'vrfProofRequest':
      return { kind: 'vrf', message: value.message }
    case 'signBytesRequest':
      if (value.rawBytes.length === 0 && value.uniqueId === '') return { kind: 'rawBytes', bytes: value.value }
      return { kind: 'rawBytes', chainId: textOf(value.value), bytes: value.rawBytes, uniqueId: value.uniqueId }
  }
}

function replyTo(asked: RequestBody, response: PrivvalResponse): BodyInit {
  if (asked.case === 'pingRequest') return { case: 'pingResponse', value: {} }
  if (asked.case === 'pubKeyRequest' && response.kind === 'publicKey') {
    const { curve, publicKey } = response
    const sum = { case: KEY_TYPES[curve].field, value: publicKey }
    const value = { pubKey: { sum }, pubKeyBytes: publicKey, pubKeyType: curve }
    return { case: 'pubKeyResponse', value }
  }
  if (asked.case === 'signVoteRequest' && response.kind === 'vote') {
    const { signature, timestamp, extensionSignature = NO_BYTES } = response
    // A node reads at most 10,240 bytes of a reply, and keeps its own copy of the extension.
    const signed = { $typeName: undefined, signature, timestamp, extensionSignature, extension: NO_BYTES }
    return { case: 'signedVoteResponse', value: { vote: { ...asked.value.vote, ...signed } } }
  }
  if (asked.case === 'signProposalRequest' && response.kind === 'proposal') {
    const signed = { $typeName: undefined, signature: response.signature, timestamp: response.timestamp }
    return { case: 'signedProposalResponse', value: { proposal: { ...asked.value.proposal, ...signed } } }
  }
  if (asked.case === 'vrfProofRequest' && response.kind === 'vrf')
    return { case: 'vrfProofResponse', value: { value: response.proof } }
  if (asked.case === 'signBytesRequest' && response.kind === 'rawBytes')
    return { case: 'signBytesResponse', value: { value: response.signature } }
  throw new RingsumError('privval/bad-handler', `The handler answered with the wrong kind, ${response.kind}.`)
}

function refusalTo(asked: RequestBody, error: unknown): BodyInit {
  if (asked.case === 'pingRequest') return { case: 'pingResponse', value: {} }
  // Another library's error could hold anything, so it stays in the signer's own log.
  const description = isRingsumError(error) ? `${error.code}: ${error.message}` : 'The signer failed. See its log.'
  const code = isRingsumError(error, 'privval/double-sign') ? DOUBLE_SIGN_CODE : 0
  return { case: REPLY_CASES[asked.case], value: { error: { code, description: description.slice(0, 2000) } } }
}

export interface AnswerOptions {
  handler: PrivvalHandler
  protocol: PrivvalProtocol
  onRefusal(error: unknown): void
}

/** The reply to one message. A refusal is a reply too: hanging up would cost the node seconds. */
export async function answer(bytes: Uint8Array, { handler, protocol, onRefusal }: AnswerOptions): Promise<Uint8Array> {
  const asked = decodeEnvelope(bytes, protocol)
  if (!isRequest(asked)) {
    const advice = 'Tendermint 0.31 needs the protocol amino, and later versions protobuf.'
    onRefusal(new RingsumError('privval/unsupported', `The node's message is no request that we know. ${advice}`))
    return NO_BYTES
  }
  try {
    return encodeEnvelope(replyTo(asked, await handler(requestOf(asked, protocol))), protocol)
  } catch (error) {
    onRefusal(error)
    return encodeEnvelope(refusalTo(asked, error), protocol)
  }
}
