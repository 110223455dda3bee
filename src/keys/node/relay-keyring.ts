import { RingsumError } from '../../errors/index.js'
import type { Keyring } from '../keyring.js'
import type { KeyFile } from './key-file.js'
import { openKeystore } from './keystore.js'

/**
 * Offers the relay keys of a signer's keystore as a keyring. Its other keys are refused, since a key has one purpose.
 * A keyring that will sign only transactions may take its `wallets` too.
 */
export function openRelayKeyring(options: { folder: string; password: string; wallets?: boolean }): Keyring {
  const keystore = openKeystore(options.folder)
  const purposes = options.wallets ? ['relay', 'wallet'] : ['relay']
  const suits = ({ purpose, curve }: KeyFile): boolean => purposes.includes(purpose) && curve === 'secp256k1'
  return {
    names: async () => (await keystore.list()).filter(suits).map(({ id }) => id),
    async secretKey(id) {
      const file = await keystore.get(id)
      if (suits(file)) return file.open(options.password)
      throw new RingsumError(
        'kms/wrong-purpose',
        `"${id}" is a ${file.purpose} key on ${file.curve}, and not a ${purposes.join(' or ')} key on secp256k1.`,
      )
    },
  }
}
