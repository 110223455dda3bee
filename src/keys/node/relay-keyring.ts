import { RingsumError } from '../../errors/index.js'
import type { Keyring } from './keyring.js'
import { openKeystore } from './keystore.js'

/** Offers the relay keys of a signer's keystore as a keyring. Its other keys are refused, since a key has one purpose. */
export function openRelayKeyring({ folder, password }: { folder: string; password: string }): Keyring {
  const keystore = openKeystore(folder)
  return {
    names: async () => (await keystore.list()).flatMap(({ id, purpose }) => (purpose === 'relay' ? id : [])),
    async secretKey(id) {
      const { purpose, curve, open } = await keystore.get(id)
      if (purpose === 'relay' && curve === 'secp256k1') return open(password)
      throw new RingsumError(
        'kms/wrong-purpose',
        `"${id}" is a ${purpose} key on ${curve}, and not a relay key on secp256k1.`,
      )
    },
  }
}
