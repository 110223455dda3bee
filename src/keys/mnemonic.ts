import { hmac } from '@noble/hashes/hmac.js'
import { sha512 } from '@noble/hashes/sha2.js'
import { HDKey } from '@scure/bip32'
import { mnemonicToSeedSync, validateMnemonic } from '@scure/bip39'
import { wordlist } from '@scure/bip39/wordlists/english.js'
import { RingsumError } from '../errors/index.js'
import { concat, utf8, viewOf } from '../internal/bytes.js'

/** Options of {@link secretKeyFromMnemonic}. */
export interface MnemonicOptions {
  /** Default `secp256k1`. Ed25519 follows SLIP-10, where every step of the path is hardened. */
  curve?: 'secp256k1' | 'ed25519'
  /** Default `m/44'/118'/0'/0/0`, as in pocketd; for Ed25519 `m/44'/501'/0'/0'`, as in Solana's wallets. */
  path?: string
  /** BIP-39's optional passphrase. */
  passphrase?: string
}

function deriveEd25519(seed: Uint8Array, path: string): Uint8Array {
  if (!/^m(\/\d{1,9}')*$/.test(path)) throw new Error('not a hardened path')
  let node = hmac(sha512, utf8('ed25519 seed'), seed)
  for (const index of path.match(/\d+/g) ?? []) {
    const data = concat([[0], node.subarray(0, 32), new Uint8Array(4)])
    viewOf(data).setUint32(33, 2 ** 31 + Number(index))
    node = hmac(sha512, node.subarray(32), data)
  }
  return node.slice(0, 32)
}

/**
 * Derives a secret key from English BIP-39 words, in any letter case and spacing.
 * @throws `key/invalid-mnemonic`, `key/invalid-path`; neither repeats a word.
 */
export function secretKeyFromMnemonic(mnemonic: string, options: MnemonicOptions = {}): Uint8Array {
  const usualPath = options.curve === 'ed25519' ? "m/44'/501'/0'/0'" : "m/44'/118'/0'/0/0"
  const { curve, path = usualPath, passphrase } = options
  const words = mnemonic.trim().toLowerCase().split(/\s+/)
  if (!validateMnemonic(words.join(' '), wordlist)) {
    const unknown = words.findIndex((word) => !wordlist.includes(word))
    const problem =
      unknown >= 0
        ? `Word ${unknown + 1} of the mnemonic is not in the BIP-39 list.`
        : `The mnemonic's ${words.length} words fail their checksum: one is missing, wrong or out of place.`
    throw new RingsumError('key/invalid-mnemonic', problem)
  }
  const seed = mnemonicToSeedSync(words.join(' '), passphrase)
  try {
    if (curve === 'ed25519') return deriveEd25519(seed, path)
    return HDKey.fromMasterSeed(seed).derive(path).privateKey as Uint8Array
  } catch (cause) {
    throw new RingsumError('key/invalid-path', `A derivation path looks like ${usualPath}.`, { cause })
  } finally {
    seed.fill(0)
  }
}
