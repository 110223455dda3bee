import { RingsumError } from '../errors/index.js'
import { bytesToHex } from '../internal/bytes.js'
import { type SignedTssMessage, verifyTss } from './signature.js'

/** A signing group, and when it is trusted. Times are Unix seconds, and both ends are included. */
export interface TssGroup {
  /** 33 compressed bytes. */
  publicKey: Uint8Array
  /** Default: from the beginning. */
  activeAt?: bigint
  /** Default: never. */
  expiresAt?: bigint
  /** The key that it has handed over to, by a transition. */
  successor?: Uint8Array
}

const isLive = ({ activeAt, expiresAt }: TssGroup, now: bigint): boolean =>
  now >= (activeAt ?? now) && now <= (expiresAt ?? now)

/** All that have the signer's key, since a list may hold one key with several spans of time. */
export function groupsThatSigned(groups: readonly TssGroup[], signed: SignedTssMessage): [TssGroup, ...TssGroup[]] {
  const [first, ...others] = groups.filter(({ publicKey }) => verifyTss({ ...signed, groupKey: publicKey }))
  if (first) return [first, ...others]
  throw new RingsumError('tss/bad-signature', 'The TSS signature is not that of any trusted group over this message.')
}

/**
 * The group that signed a message, provided that it is trusted at `now`, in Unix seconds.
 * @throws `tss/bad-signature`, `tss/expired-group`, `tss/inactive-group`
 * @example
 * import { requireLiveGroup } from 'ringsum/tss'
 *
 * requireLiveGroup({ groups: [{ publicKey }], signed, now: BigInt(Math.floor(Date.now() / 1000)) })
 */
export function requireLiveGroup(options: {
  groups: readonly TssGroup[]
  signed: SignedTssMessage
  now: bigint
}): TssGroup {
  const { groups, signed, now } = options
  const signers = groupsThatSigned(groups, signed)
  const live = signers.find((group) => isLive(group, now))
  if (live) return live

  const [{ publicKey, activeAt, expiresAt }] = signers
  const details = { group: bytesToHex(publicKey), activeAt, expiresAt }
  const subject = `The TSS signature is that of group ${details.group}`
  throw now > (expiresAt ?? now)
    ? new RingsumError('tss/expired-group', `${subject}, which expired at ${expiresAt}.`, { details })
    : new RingsumError('tss/inactive-group', `${subject}, which is not active until ${activeAt}.`, { details })
}
