import type { RingSignatureParts } from '../curve/ring-format.js'
import { RingsumError } from '../errors/index.js'
import type { Application } from '../gen/pocket/application_pb.js'
import { equalBytes, hexToBytes } from '../internal/bytes.js'
import { hasRulesOf36 } from './versions.js'

/** Fills the ring of an application that has no gateway. Its secret key comes from a public string. */
const PLACEHOLDER_KEY = /* @__PURE__ */ hexToBytes('021066f293709356a33e9c13017867586baf52513e845bc4335233a15ed1e00baf')
const PLACEHOLDER_IMAGE = /* @__PURE__ */ hexToBytes(
  '02fb1622d0131a0cddaae8cfda782a947b1b80101be4f51a84d4eb8df21c7ac1f1',
)

/** The gateways that may sign for an application in a session. One that was undelegated stays until its session ends. */
export function gatewaysAt(application: Application, sessionEnd: bigint): string[] {
  const leaving = Object.entries(application.pendingUndelegations)
    .filter(([lastSessionEnd]) => BigInt(lastSessionEnd) >= sessionEnd)
    .flatMap(([, { gatewayAddresses }]) => gatewayAddresses)
  return [...application.delegateeGatewayAddresses, ...new Set(leaving)]
}

/** Finds an account's public key, as `chain.publicKey` does. */
export type PublicKeyLookup = (address: string) => Promise<Uint8Array | undefined>

export async function requirePublicKey(address: string, publicKeyOf: PublicKeyLookup): Promise<Uint8Array> {
  const key = await publicKeyOf(address)
  if (key) return key
  const message = `${address} has no public key on the chain. An account gets one with its first transaction, and a multisig account never has one that a ring can hold.`
  throw new RingsumError('session/no-public-key', message, { details: { address } })
}

/**
 * The keys that the chain allows in the ring of a session's relays: `allowedKeys` for `verifyRing`.
 * `version` is that of the poktroll which the chain runs. From v0.1.36 on, a gateway with no key is left out.
 * @throws `session/no-public-key` if a member has no secp256k1 key, as a multisig account or one that has never sent a
 * transaction. The chain then accepts no ring at all.
 */
export async function ringKeysAt(
  application: Application,
  sessionEnd: bigint,
  publicKeyOf: PublicKeyLookup,
  version = '0.1.35',
): Promise<Uint8Array[]> {
  const required: PublicKeyLookup = (address) => requirePublicKey(address, publicKeyOf)
  const gateways = gatewaysAt(application, sessionEnd).map((address) =>
    hasRulesOf36(version) ? publicKeyOf(address) : required(address),
  )
  const keys = (await Promise.all([required(application.address), ...gateways])).filter((key) => key !== undefined)
  return keys.length > 1 ? keys : [...keys, PLACEHOLDER_KEY.slice()]
}

/**
 * Whether a ring signature was made with the placeholder's key, which anyone can derive, to spend the stake of an
 * application that has no gateway. The chain accepts it, but its key image gives it away. A ring that repeats one key
 * verifies with any key image, so a ring of the placeholder alone is known by its members.
 */
export const isSignedByPlaceholder = ({ keyImage, members }: RingSignatureParts): boolean =>
  equalBytes(keyImage, PLACEHOLDER_IMAGE) || members.every(({ publicKey }) => equalBytes(publicKey, PLACEHOLDER_KEY))

/** The placeholder leaves the ring as soon as the application delegates, and a proof that names it is then slashed. */
export const namesPlaceholder = ({ members }: RingSignatureParts): boolean =>
  members.some(({ publicKey }) => equalBytes(publicKey, PLACEHOLDER_KEY))
