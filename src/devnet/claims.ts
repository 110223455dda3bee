import { create } from '@bufbuild/protobuf'
import { type Claim, ClaimSchema, type MsgCreateClaim } from '../gen/pocket/proof_pb.js'
import { claimValue, proofRequirement } from '../relay/index.js'
import { isValidSessionHeader, type SessionHeader, type SessionWindows, windowsOf } from '../session/index.js'
import { totalsOf } from '../smst/index.js'
import { difficultyAt } from './difficulty.js'
import { sessionOf } from './sessions.js'
import { type Context, claimKey, Rejection, sharedAt } from './state.js'

// Each refusal ends in the fixed words that the real chain gives for it.

/** A claim in the state always has a header. */
export const headerOf = (message: { sessionHeader?: SessionHeader }): SessionHeader =>
  message.sessionHeader as SessionHeader

export const windowsFor = (context: Context, header: SessionHeader): SessionWindows =>
  windowsOf(sharedAt(context, header.sessionEndBlockHeight), header.sessionEndBlockHeight)

export function requireValidHeader(header: SessionHeader | undefined): void {
  if (!isValidSessionHeader(header)) throw new Rejection('invalid session header', 'proof', 1115)
}

/** The chain's own header for the session that a message names, which must have this operator. */
export function requireSession(context: Context, header: SessionHeader, operatorAddress: string): SessionHeader {
  const session = sessionOf(context, header.applicationAddress, header.serviceId, header.sessionStartBlockHeight)
  if (session.sessionId !== header.sessionId)
    throw new Rejection(`the chain's is ${session.sessionId}: invalid session ID`)
  if (!session.suppliers.some((supplier) => supplier.operatorAddress === operatorAddress)) {
    throw new Rejection(`${operatorAddress} is not in the session: supplier not found`)
  }
  return session.header
}

export function checkClaimForm({ sessionHeader, rootHash }: MsgCreateClaim): void {
  requireValidHeader(sessionHeader)
  const totals = rootHash.length === 48 ? totalsOf(rootHash) : undefined
  if (!totals?.sum || !totals.count)
    throw new Rejection('48 bytes, with a sum and a count: invalid root hash', 'proof', 1104)
}

export function createClaim(context: Context, message: MsgCreateClaim): void {
  const { state, height } = context
  const { supplierOperatorAddress, rootHash } = message
  const sessionHeader = headerOf(message)
  requireSession(context, sessionHeader, supplierOperatorAddress)
  const { claimOpen, claimClose } = windowsFor(context, sessionHeader)
  if (height < claimOpen || height > claimClose) {
    throw new Rejection(
      `${height} is not within ${claimOpen} to ${claimClose}: claim attempted outside of the session's claim window`,
    )
  }
  const { sum, count } = totalsOf(rootHash)
  if (sum !== count * (state.services.get(sessionHeader.serviceId)?.computeUnitsPerRelay ?? 0n)) {
    throw new Rejection('mismatch: claim compute units != number of relays * service compute units per relay')
  }
  const claim = create(ClaimSchema, { supplierOperatorAddress, sessionHeader, rootHash })
  state.claims.set(claimKey(sessionHeader.sessionId, supplierOperatorAddress), claim)
}

export function valueOfClaim(context: Context, claim: Claim): bigint {
  const { serviceId, sessionStartBlockHeight } = headerOf(claim)
  const { targetHash } = difficultyAt(context, serviceId, sessionStartBlockHeight)
  return claimValue({
    computeUnits: totalsOf(claim.rootHash).sum,
    targetHash,
    params: sharedAt(context, sessionStartBlockHeight),
  })
}

export const seedBlockHashFor = (context: Context, header: SessionHeader): Uint8Array =>
  context.rules.blockHash(windowsFor(context, header).proofSeed)

export function requirementOf(context: Context, claim: Claim): ReturnType<typeof proofRequirement> {
  const seedBlockHash = seedBlockHashFor(context, headerOf(claim))
  return proofRequirement({ claim, value: valueOfClaim(context, claim), params: context.rules.proof, seedBlockHash })
}
