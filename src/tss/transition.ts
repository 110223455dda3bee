import { RingsumError } from '../errors/index.js'
import { bytesToHex, concat, equalBytes, requireBytes, viewOf } from '../internal/bytes.js'
import { groupsThatSigned, requireLiveGroup, type TssGroup } from './groups.js'
import { decodeTssMessage, encodeTssMessage, malformed, type TssMessage, uint64Field } from './message.js'
import { hashOriginator } from './originators.js'
import { isGroupKey, type SignedTssMessage } from './signature.js'

/** The account of BandChain's bandtss module. It follows from the module's name, so it is the same on every network. */
const MODULE_ACCOUNT = 'band1z4nmm3dvy47nfc4jyf6p8hnd3j3fz6lwjf0rfm'
const KEY_BYTES = 33

/** A group's statement that another takes over from it. */
export interface GroupTransition extends Pick<TssMessage, 'signedAt' | 'signingId'> {
  newGroupKey: Uint8Array
  /** Unix seconds. */
  activeAt: bigint
}

/** Options of {@link applyGroupTransition}. */
export interface TransitionOptions {
  groups: readonly TssGroup[]
  signed: SignedTssMessage
  /** BandChain's chain id. */
  sourceChainId: string
  /** How long the old group is still trusted once the new one is active. */
  graceSeconds: bigint
  /** Unix seconds, when the signing group must be live. `'recorded'` is for a transition that passed that test before. */
  now: bigint | 'recorded'
}

const originatorHashOn = (sourceChainId: string): Uint8Array =>
  hashOriginator({ sourceChainId, requester: MODULE_ACCOUNT, memo: '' })

/**
 * Reads a transition that the chain with this id issued. It does not check the signature.
 * @throws `tss/not-a-transition`, `tss/malformed`
 */
export function decodeGroupTransition(message: Uint8Array, sourceChainId: string): GroupTransition {
  const { originatorHash, signedAt, signingId, route, encoder, body } = decodeTssMessage(message)
  const refuse = (reason: string): RingsumError =>
    new RingsumError('tss/not-a-transition', `The message is not a group transition: ${reason}.`)
  if (route !== 'bandtss' || encoder !== 'Transition') throw refuse(`its route is ${route}, and its encoder ${encoder}`)
  if (!equalBytes(originatorHash, originatorHashOn(sourceChainId))) {
    throw refuse(`the bandtss module of ${sourceChainId} did not ask for it`)
  }
  const newGroupKey = body.slice(0, KEY_BYTES)
  if (body.length !== KEY_BYTES + 8 || !isGroupKey(newGroupKey)) {
    throw malformed('The body of a transition is a compressed public key and a time.')
  }
  return { signedAt, signingId, newGroupKey, activeAt: viewOf(body).getBigUint64(KEY_BYTES) }
}

/** The inverse of {@link decodeGroupTransition}. */
export function encodeGroupTransition(transition: GroupTransition, sourceChainId: string): Uint8Array {
  const { signedAt, signingId, newGroupKey, activeAt } = transition
  requireBytes('newGroupKey', newGroupKey, KEY_BYTES)
  const body = concat([newGroupKey, uint64Field('activeAt', activeAt)])
  const originatorHash = originatorHashOn(sourceChainId)
  return encodeTssMessage({ originatorHash, signedAt, signingId, route: 'bandtss', encoder: 'Transition', body })
}

/**
 * The groups to trust after a signed transition: the new one from its time on, and the old one until its grace ends.
 * A group hands over once. A repeat gives back the very list that it was given, and no transition extends the life of a
 * group that is listed.
 * @throws `tss/already-succeeded`, and as `decodeGroupTransition` and `requireLiveGroup` do.
 * @example
 * import { applyGroupTransition } from 'ringsum/tss'
 *
 * groups = applyGroupTransition({ groups, signed, sourceChainId: 'laozi-mainnet', graceSeconds: 3600n, now })
 */
export function applyGroupTransition(options: TransitionOptions): readonly TssGroup[] {
  const { groups, signed, sourceChainId, graceSeconds, now } = options
  const { newGroupKey, activeAt } = decodeGroupTransition(signed.message, sourceChainId)
  const signers = groupsThatSigned(groups, signed)
  const [{ publicKey, successor }] = signers
  if (successor && equalBytes(successor, newGroupKey)) return groups
  if (now !== 'recorded') requireLiveGroup({ groups: signers, signed, now })
  if (successor) {
    const problem = `Group ${bytesToHex(publicKey)} has already handed over, to ${bytesToHex(successor)}.`
    throw new RingsumError('tss/already-succeeded', problem)
  }
  if (equalBytes(publicKey, newGroupKey)) throw malformed('The transition names the group that signed it.')

  const graceEnd = activeAt + graceSeconds
  const retire = ({ expiresAt = graceEnd, ...group }: TssGroup): TssGroup => ({
    ...group,
    expiresAt: expiresAt < graceEnd ? expiresAt : graceEnd,
    successor: newGroupKey,
  })
  const next = groups.map((group) => (signers.includes(group) ? retire(group) : group))
  const isListed = groups.some((group) => equalBytes(group.publicKey, newGroupKey))
  return isListed ? next : [...next, { publicKey: newGroupKey, activeAt }]
}
