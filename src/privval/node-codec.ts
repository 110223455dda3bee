// The node's side of the wire: requests out, replies in.
import { RingsumError } from '../errors/index.js'
import type { PubKeyResponse, Proposal as WireProposal, Vote as WireVote } from '../gen/tendermint/privval_pb.js'
import { utf8 } from '../internal/bytes.js'
import { type Body, type BodyInit, decodeEnvelope, encodeEnvelope } from './envelope.js'
import { CONSENSUS_CURVES, KEY_TYPES } from './key-types.js'
import { EPOCH, TYPE_NUMBERS } from './sign-bytes.js'
import type { ConsensusSignature, PrivvalProtocol, PrivvalRequest, PrivvalResponse } from './types.js'

function bodyOf(request: PrivvalRequest, protocol: PrivvalProtocol): BodyInit {
  const chainId = protocol === 'protobuf' ? request.chainId : undefined
  switch (request.kind) {
    case 'ping':
      return { case: 'pingRequest', value: {} }
    case 'publicKey':
      return { case: 'pubKeyRequest', value: { chainId } }
    case 'vote': {
      const vote = { ...request.vote, type: TYPE_NUMBERS[request.vote.type] }
      return { case: 'signVoteRequest', value: { chainId, vote, skipExtensionSigning: request.skipExtension } }
    }
    case 'proposal': {
      const proposal = { ...request.proposal, type: TYPE_NUMBERS.proposal }
      return { case: 'signProposalRequest', value: { chainId, proposal } }
    }
    case 'vrf':
      return { case: 'vrfProofRequest', value: { message: request.message } }
    case 'rawBytes': {
      const { bytes, uniqueId } = request
      const value =
        uniqueId === undefined ? { value: bytes } : { value: utf8(chainId ?? ''), rawBytes: bytes, uniqueId }
      return { case: 'signBytesRequest', value }
    }
  }
}

export const encodeRequest = (request: PrivvalRequest, protocol: PrivvalProtocol): Uint8Array =>
  encodeEnvelope(bodyOf(request, protocol), protocol)

function keyOf({ pubKey, pubKeyType, pubKeyBytes }: PubKeyResponse): PrivvalResponse | undefined {
  const { case: field, value: publicKey = pubKeyBytes } = pubKey?.sum ?? {}
  const curve = CONSENSUS_CURVES.find((name) => (field ? KEY_TYPES[name].field === field : name === pubKeyType))
  return curve && { kind: 'publicKey', curve, publicKey }
}

function signatureOf(signed: WireVote | WireProposal): ConsensusSignature {
  const { seconds, nanos } = signed.timestamp ?? EPOCH
  const isExtended = 'extensionSignature' in signed && signed.extensionSignature.length > 0
  const extension = isExtended ? { extensionSignature: signed.extensionSignature } : {}
  return { signature: signed.signature, timestamp: { seconds, nanos }, ...extension }
}

function responseOf({ case: type, value }: Body): PrivvalResponse | undefined {
  switch (type) {
    case 'pingResponse':
      return { kind: 'ping' }
    case 'pubKeyResponse':
      return keyOf(value)
    case 'signedVoteResponse':
      return value.vote && { kind: 'vote', ...signatureOf(value.vote) }
    case 'signedProposalResponse':
      return value.proposal && { kind: 'proposal', ...signatureOf(value.proposal) }
    case 'vrfProofResponse':
      return { kind: 'vrf', proof: value.value }
    case 'signBytesResponse':
      return { kind: 'rawBytes', signature: value.value }
    default:
      return undefined
  }
}

/** The kind of response that answers a request. */
export type ResponseTo<R extends PrivvalRequest> = Extract<PrivvalResponse, { kind: R['kind'] }>

/** @throws `privval/refused`, `privval/bad-reply` */
export function decodeReply<R extends PrivvalRequest>(
  request: R,
  bytes: Uint8Array,
  protocol: PrivvalProtocol,
): ResponseTo<R> {
  const body = decodeEnvelope(bytes, protocol)
  const error = body.value && 'error' in body.value ? body.value.error : undefined
  if (error) {
    const details = { remoteCode: error.code }
    throw new RingsumError('privval/refused', `The signer refused: ${error.description}`, { details })
  }
  const response = responseOf(body)
  if (response?.kind === request.kind) return response as ResponseTo<R>
  throw new RingsumError('privval/bad-reply', `The signer's reply does not answer a ${request.kind} request.`)
}
