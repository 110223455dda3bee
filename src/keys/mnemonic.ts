import { HDKey } from '@scure/bip32'
import { mnemonicToSeedSync, validateMnemonic } from '@scure/bip39'
import { wordlist } from '@scure/bip39/wordlists/english.js'
import { RingsumError } from '../errors/index.js'

/** Options of {@link secretKeyFromMnemonic}. */
export interface MnemonicOptions {
  /** Default `m/44'/118'/0'/0/0`, as in pocketd. */
  path?: string
  /** BIP-39's optional passphrase. */
  passphrase?: string
}

/**
 * Derives a secp256k1 secret key from English BIP-39 words, in any letter case and spacing.
 * @throws `key/invalid-mnemonic`, `key/invalid-path`; neither repeats a word.
 */
export function secretKeyFromMnemonic(mnemonic: string, options: MnemonicOptions = {}): Uint8Array {
  const { path = "m/44'/118'/0'/0/0", passphrase } = options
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
    return HDKey.fromMasterSeed(seed).derive(path).privateKey as Uint8Array
  } catch (cause) {
    throw new RingsumError('key/invalid-path', "A derivation path looks like m/44'/118'/0'/0/0.", { cause })
  } finally {
    seed.fill(0)
  }
}
