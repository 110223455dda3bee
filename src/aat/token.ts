import { RingsumError } from '../errors/index.js'
import { bytesToHex } from '../internal/bytes.js'
import type { Signer } from '../keys/index.js'
import { digestOf, isKey, isSigned, sign } from './digest.js'

/** The only one that there has ever been. */
const VERSION = '0.0.1'

/** An application's word that a client may spend its stake. It cannot be taken back. All but the version is hex. */
export interface Aat {
  version: string
  app_pub_key: string
  client_pub_key: string
  signature: string
}

export const inWireOrder = ({ version, app_pub_key, client_pub_key, signature }: Aat): Aat => ({
  version,
  app_pub_key,
  client_pub_key,
  signature,
})

/** The digest that the application signs, in hex. */
export const hashAat = (aat: Aat): string => digestOf(inWireOrder({ ...aat, signature: '' }))

/**
 * `clientPublicKey` is in hex, and may be the application's own.
 * @example
 * import { createAat } from 'ringsum/aat'
 * import { createEd25519Signer } from 'ringsum/keys'
 *
 * const aat = await createAat({ application: createEd25519Signer({ secretKey }), clientPublicKey })
 */
export async function createAat(options: { application: Signer<'ed25519'>; clientPublicKey: string }): Promise<Aat> {
  const { application, clientPublicKey } = options
  if (!isKey(clientPublicKey))
    throw new RingsumError('argument/invalid', "The client's public key must be 64 hex digits.")
  const keys = { app_pub_key: bytesToHex(application.publicKey), client_pub_key: clientPublicKey.toLowerCase() }
  const unsigned = { version: VERSION, ...keys, signature: '' }
  return { ...unsigned, signature: await sign(application, hashAat(unsigned)) }
}

/** Anything malformed gives false. Whether the application is staked is for the chain to say. */
export const verifyAat = (aat: Aat): boolean =>
  aat?.version === VERSION && isKey(aat.client_pub_key) && isSigned(aat.signature, () => hashAat(aat), aat.app_pub_key)
