import type { ChainEvent } from '../cosmos/index.js'
import { parseRingSignature } from '../curve/ring-format.js'
import { messageOf } from '../errors/index.js'
import { type Claim, ClaimProofStatus, type MsgSubmitProof } from '../gen/pocket/proof_pb.js'
import { RelaySchema } from '../gen/pocket/relay_pb.js'
import { NO_BYTES } from '../internal/bytes.js'
import { ignore } from '../internal/environment.js'
import { decodeMessage } from '../internal/protobuf.js'
import { sha256 } from '../internal/sha256.js'
import { meetsTarget, proofPath, type SignedRelay, verifyRelayRequest } from '../relay/index.js'
import { hasSupplierSignature } from '../relay/signing.js'
import { type Application, isSameSession, type PublicKeyLookup, ringKeysAt } from '../session/index.js'
import { hasRulesOf36, MAX_PROVABLE_RING } from '../session/versions.js'
import { type ClosestProof, closestLeafOf, decodeClosestProof, verifyClosestProof } from '../smst/index.js'
import { headerOf, requirementOf, requireSession, requireValidHeader, seedBlockHashFor, windowsFor } from './claims.js'
import { difficultyAt } from './difficulty.js'
import { claimEvent } from './events.js'
import { amountOf, type Context, claimKey, debit, Rejection } from './state.js'

// As on the real chain, a proof's transaction checks only its form. Its signatures and its Merkle path are checked at
// the end of the block, so a transaction can succeed with a proof that is invalid.

export function checkProofForm({ sessionHeader, proof }: MsgSubmitProof): void {
  requireValidHeader(sessionHeader)
  if (proof.length === 0) throw new Rejection('it is empty: invalid proof', 'proof', 1108)
}

function open(bytes: Uint8Array): SignedRelay & { proof: ClosestProof; relayHash: Uint8Array } {
  let proof: ClosestProof
  try {
    proof = decodeClosestProof(bytes)
  } catch (error) {
    throw new Rejection(`${messageOf(error)}: invalid proof`)
  }
  const value = closestLeafOf(proof)?.value
  const relay = value && decodeMessage(RelaySchema, value)
  if (!value || !relay) throw new Rejection('its leaf does not decode: invalid relay')
  if (!relay.req?.meta?.signature.length) throw new Rejection('it is not signed: invalid relay request')
  if (!relay.res?.meta?.supplierOperatorSignature.length)
    throw new Rejection('it is not signed: invalid relay response')
  return { proof, request: relay.req, response: relay.res, relayHash: sha256(value) }
}

export function submitProof(context: Context, message: MsgSubmitProof): void {
  const { rules, state, height } = context
  const operator = message.supplierOperatorAddress
  const header = requireSession(context, headerOf(message), operator)
  const { proofOpen, proofClose } = windowsFor(context, header)
  if (height < proofOpen || height > proofClose) {
    throw new Rejection(
      `${height} is not within ${proofOpen} to ${proofClose}: proof attempted outside of the session's proof window`,
    )
  }

  const { request, response, relayHash } = open(message.proof)
  if (request.meta?.supplierOperatorAddress !== operator)
    throw new Rejection('supplier operator address does not match the claim or proof')
  if (!isSameSession(header, request.meta.sessionHeader) || !isSameSession(header, response.meta?.sessionHeader)) {
    throw new Rejection('it is from another session: invalid relay')
  }
  if (!meetsTarget(relayHash, difficultyAt(context, header.serviceId, header.sessionStartBlockHeight).targetHash)) {
    throw new Rejection('its hash misses the target: invalid relay difficulty')
  }

  const key = claimKey(header.sessionId, operator)
  const claim = state.claims.get(key)
  if (!claim) throw new Rejection('claim not found')
  if (!isSameSession(header, claim.sessionHeader))
    throw new Rejection("the claim's heights are not the session's: invalid session end height")
  const fee = amountOf(rules.proof.proofSubmissionFee)
  if ((state.accounts.get(operator)?.balance ?? 0n) <= fee) throw new Rejection('not enough funds to submit proof')
  debit(state, operator, fee)
  if (requirementOf(context, claim) === 'none') throw new Rejection('proof not required')
  state.proofs.set(key, message)
}

/** Why a proof is invalid, or nothing. */
async function faultOf(context: Context, claim: Claim, bytes: Uint8Array): Promise<string | undefined> {
  const { accounts, applications } = context.state
  const header = headerOf(claim)
  const { proof, request, response } = open(bytes)
  const application = applications.get(header.applicationAddress) as Application
  const { version, engine } = context.rules
  const keyOf: PublicKeyLookup = async (address) => accounts.get(address)?.publicKey
  const allowedKeys = await ringKeysAt(application, header.sessionEndBlockHeight, keyOf, version).catch(ignore)
  if (!allowedKeys) return 'the ring cannot be built: invalid relay request'
  const members = parseRingSignature(request.meta?.signature ?? NO_BYTES)?.members.length ?? 0
  if ((hasRulesOf36(version) && members > MAX_PROVABLE_RING) || !verifyRelayRequest({ request, allowedKeys, engine }))
    return 'invalid relay request signature'
  const publicKey = accounts.get(claim.supplierOperatorAddress)?.publicKey as Uint8Array
  if (!hasSupplierSignature({ response, publicKey, engine }))
    return "the supplier's signature is wrong: invalid relay response"
  const path = proofPath({ seedBlockHash: seedBlockHashFor(context, header), sessionId: header.sessionId })
  return verifyClosestProof({ proof, root: claim.rootHash, path })
    ? undefined
    : 'its path or its root is wrong: invalid proof'
}

export async function validateProofs(context: Context): Promise<ChainEvent[]> {
  const { claims, proofs } = context.state
  const events: ChainEvent[] = []
  for (const [key, { proof }] of proofs) {
    const claim = claims.get(key) as Claim
    const fault = await faultOf(context, claim, proof)
    claim.proofValidationStatus = fault ? ClaimProofStatus.INVALID : ClaimProofStatus.VALIDATED
    events.push(
      claimEvent('pocket.proof.EventProofValidityChecked', claim, {
        block_height: context.height,
        failure_reason: fault ?? '',
      }),
    )
  }
  proofs.clear()
  return events
}
