import { generateMnemonic } from '@scure/bip39'
import { wordlist } from '@scure/bip39/wordlists/english.js'

/**
 * Makes the 24 English BIP-39 words of a new account, as `pocketd keys add` does. Whoever has them has the account.
 * @example
 * import { createSecp256k1Signer, secretKeyFromMnemonic } from 'ringsum/keys'
 * import { createMnemonic } from 'ringsum/wallet'
 *
 * const mnemonic = createMnemonic()
 * const signer = createSecp256k1Signer({ secretKey: secretKeyFromMnemonic(mnemonic) })
 */
export const createMnemonic = (): string => generateMnemonic(wordlist, 256)
