import { base58 } from '@scure/base'
import { RingsumError } from '../../errors/index.js'
import { evmAddressOf } from '../../evm/address.js'
import { bytesToHex } from '../../internal/bytes.js'
import { addressOf } from '../../keys/address.js'
import type { Purpose } from '../../keys/purpose.js'
import { CURVES, type Curve, type Signer } from '../../keys/signer.js'
import { consensusAddressOf } from '../../privval/consensus-key.js'
import { type Caller, isPermitted } from '../auth/callers.js'

/** A key to serve. Whoever opened its signer closes it. */
export interface KmsKey {
  id: string
  purpose: Purpose
  /** If it has `check`, as a provider's has, health follows that. */
  signer: Signer & { check?(): Promise<void> }
  /** In milliseconds since 1970. A key without it has no maximum age. */
  createdAt?: number
  /** Default `true`. */
  enabled?: boolean
  /** What an API needs to know of the key, such as the chain that it serves. */
  labels?: Readonly<Record<string, string>>
}

/** All about a key but the means to sign with it. */
export interface KeyInfo<C extends Curve = Curve> extends Omit<KmsKey, 'signer'>, Pick<Signer, 'signsOnlyVotes'> {
  curve: C
  publicKey: Uint8Array
  /** See {@link addressFor}. */
  address: string
}

/** A key's id, or else a test that finds it and a name for the search, such as the address that was asked for. */
export type KeyChoice = string | { name: string; matches(key: KeyInfo): boolean }

/** How a key is best known: by its Pocket address if it signs relays, else its Ethereum or Solana one, else in hex. */
export function addressFor({ purpose, curve, publicKey }: Pick<KeyInfo, 'purpose' | 'curve' | 'publicKey'>): string {
  // An ML-DSA key would fill a screen, so it goes by the address that its node shows.
  if (curve === 'ml_dsa_65') return consensusAddressOf({ curve, publicKey })
  if (purpose === 'consensus' || curve === 'p256') return bytesToHex(publicKey)
  if (curve === 'ed25519') return base58.encode(publicKey)
  return purpose === 'relay' ? addressOf(publicKey) : evmAddressOf(publicKey)
}

export interface HeldKey {
  info: KeyInfo
  signer: KmsKey['signer']
  /** The same for every name of one key. It leaves out the sign of an ECDSA point, whose secret is as good as the same. */
  fingerprint: string
}

/** Gives `keys` alone, once it is sure that none of them clashes with another or with one of `earlier`. */
export function holdKeys(keys: readonly KmsKey[], earlier: ReadonlyMap<string, HeldKey>): Map<string, HeldKey> {
  const held = new Map<string, HeldKey>()
  const byFingerprint = new Map<string, Omit<KmsKey, 'signer'>>()
  for (const { fingerprint, info } of earlier.values()) byFingerprint.set(fingerprint, info)
  for (const key of keys) {
    const { signer, ...rest } = key
    const { curve, publicKey, signsOnlyVotes } = signer
    const fingerprint = bytesToHex(publicKey.subarray(-32))
    const twin = byFingerprint.get(fingerprint)
    if (key.purpose !== 'consensus' && !CURVES.some((usual) => usual === curve))
      throw new RingsumError('kms/wrong-curve', `"${key.id}" is on ${curve}, which only a consensus key can be.`)
    if (held.has(key.id) || earlier.has(key.id))
      throw new RingsumError('kms/key-exists', `Two keys have the id "${key.id}".`)
    // One key may vote on several chains, or feed several. For the others a second name would be a second policy.
    if (twin && (twin.purpose !== key.purpose || !['consensus', 'feed'].includes(key.purpose))) {
      const both = `"${twin.id}" (${twin.purpose}) and "${key.id}" (${key.purpose})`
      throw new RingsumError('kms/key-exists', `${both} are the same key. A key has one purpose and one policy.`)
    }
    byFingerprint.set(fingerprint, key)
    const address = addressFor({ purpose: key.purpose, curve, publicKey })
    held.set(key.id, { info: { ...rest, curve, publicKey, address, signsOnlyVotes }, signer, fingerprint })
  }
  return held
}

/** Which key is wanted, by whom and for what. */
export interface KeyRequest<C extends Curve = Curve> {
  caller: Caller
  key: KeyChoice
  purpose?: Purpose
  curve?: C
  operation?: string
}

/** A caller learns nothing of a key that it may not use, not even whether there is one. */
export function chooseKey(keys: ReadonlyMap<string, HeldKey>, request: KeyRequest): HeldKey {
  const { caller, key: choice, operation } = request
  const name = (typeof choice === 'string' ? choice : choice.name).slice(0, 128)
  const key =
    typeof choice === 'string'
      ? keys.get(choice)
      : [...keys.values()].find(({ info }) => isPermitted(caller, info.id) && choice.matches(info))
  const id = typeof choice === 'string' ? choice : key?.info.id
  if (id === '') throw new RingsumError('kms/invalid-request', 'The request names no key.')
  if (id !== undefined && !isPermitted(caller, id, operation))
    throw new RingsumError(
      'kms/forbidden',
      `"${caller.id}" may not use "${name}"${operation ? ` for ${operation}` : ''}.`,
    )
  if (!key) throw new RingsumError('kms/no-such-key', `There is no key "${name}".`)
  return key
}

export function requireFit({ id, purpose, curve }: KeyInfo, wanted: KeyRequest): void {
  if (wanted.purpose && purpose !== wanted.purpose)
    throw new RingsumError('kms/wrong-purpose', `"${id}" is a ${purpose} key, and this needs a ${wanted.purpose} key.`)
  if (wanted.curve && curve !== wanted.curve)
    throw new RingsumError('kms/wrong-curve', `"${id}" is on ${curve}, and this needs a key on ${wanted.curve}.`)
}
