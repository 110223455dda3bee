import { publicKeyOf } from '../curve/index.js'
import { isRingsumError, RingsumError } from '../errors/index.js'
import { addressOf, isAddress } from './address.js'
import { secretKeyFromHex } from './hex.js'
import { secretKeyFromMnemonic } from './mnemonic.js'

const MAX_NEW_KEYS = 1000

/** Secret keys on secp256k1, each with a name. */
export interface Keyring {
  /** The names of its keys, sorted. */
  names(): Promise<string[]>
  /** @throws `keyring/no-such-key`, `keyring/wrong-password`, `keyring/no-secret`, `keyring/unreadable` */
  secretKey(name: string): Promise<Uint8Array>
  /** Gives a key's address without its secret. Where this is missing, the key is opened. */
  address?(name: string): Promise<string>
}

export async function addressIn(keyring: Keyring, name: string): Promise<string> {
  if (keyring.address) return keyring.address(name)
  const secretKey = await keyring.secretKey(name)
  const address = addressOf(publicKeyOf(secretKey))
  secretKey.fill(0)
  return address
}

/** Gives the name of each key by its address. */
export async function namesByAddress(keyring: Keyring): Promise<Map<string, string>> {
  const names = new Map<string, string>()
  for (const name of await keyring.names()) {
    const address = await addressIn(keyring, name).catch((error) => {
      if (!isRingsumError(error, 'keyring/no-secret')) throw error
    })
    if (address && !names.has(address)) names.set(address, name)
  }
  return names
}

export const noKeyFor = (address: string): RingsumError =>
  new RingsumError('keyring/no-such-key', `The keyring has no key for ${address}.`)

/**
 * Opens a key by its name or, as in pocketd, by its address. The caller wipes it.
 * @throws `keyring/no-such-key`, and whatever the keyring throws.
 */
export async function secretKeyOf(keyring: Keyring, nameOrAddress: string): Promise<Uint8Array> {
  if (!isAddress(nameOrAddress) || (await keyring.names()).includes(nameOrAddress))
    return keyring.secretKey(nameOrAddress)
  const name = (await namesByAddress(keyring)).get(nameOrAddress.toLowerCase())
  if (name === undefined) throw noKeyFor(nameOrAddress)
  return keyring.secretKey(name)
}

const isPattern = (name: string): boolean => name.endsWith('*')

/** The known names that a name stands for: itself, or if it ends in `*` and no key is called that, all that begin so. */
export function namesMatching(name: string, known: readonly string[]): string[] {
  if (!isPattern(name) || known.includes(name)) return [name]
  const inNaturalOrder = (a: string, b: string): number => a.localeCompare(b, 'en', { numeric: true })
  return known.filter((one) => one.startsWith(name.slice(0, -1))).sort(inNaturalOrder)
}

/**
 * Replaces each pattern with the names that match it. The keys are listed only if there is a pattern.
 * @throws `keyring/no-such-key` for a pattern that matches nothing.
 */
export async function expandNames(names: readonly string[], list: () => Promise<string[]>): Promise<string[]> {
  const known = names.some(isPattern) ? await list() : []
  const unmatched = names.find((name) => namesMatching(name, known).length === 0)
  if (unmatched) throw new RingsumError('keyring/no-such-key', `No key's name matches "${unmatched}".`)
  return [...new Set(names.flatMap((name) => namesMatching(name, known)))]
}

/** The keys that a hex secret or a mnemonic stands for, under the names that they will have. */
export function namedKeysOf(key: { name: string; secret: string; count?: number }): Map<string, Uint8Array> {
  const { name, secret, count } = key
  const invalid = (problem: string): RingsumError => new RingsumError('argument/invalid', problem)
  // The bound on its length also turns away a secret that was pasted in the name's place.
  if (!/^\w[\w.@-]{0,59}$/.test(name)) throw invalid("A key's name is up to 60 letters, digits, and . _ @ or -.")
  const isMnemonic = /\S\s+\S/.test(secret)
  if (count === undefined)
    return new Map([[name, isMnemonic ? secretKeyFromMnemonic(secret) : secretKeyFromHex(secret)]])
  if (!isMnemonic) throw invalid('Only a mnemonic stands for more than one key.')
  if (!Number.isInteger(count) || count < 1 || count > MAX_NEW_KEYS)
    throw invalid(`The count must be from 1 to ${MAX_NEW_KEYS}.`)
  const keyAt = (index: number): Uint8Array => secretKeyFromMnemonic(secret, { path: `m/44'/118'/0'/0/${index}` })
  return new Map(Array.from({ length: count }, (_, index) => [`${name}-${index + 1}`, keyAt(index)]))
}
