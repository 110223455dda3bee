import { base64 } from '@scure/base'
import { RingsumError } from '../errors/index.js'
import { concat, equalBytes } from '../internal/bytes.js'
import { orNothing } from '../internal/or-nothing.js'
import { createEd25519Signer, createSecp256k1Signer, type Signer } from '../keys/index.js'
import { consensusAddressOf } from './consensus-key.js'
import { createExpandedSigner, createVrfProver, type VrfProver } from './ed25519-scalar.js'
import { objectOf } from './state-formats.js'
import type { ConsensusCurve } from './types.js'

/** A secret of 32 bytes. For Ed25519 it may instead be tmkms's expanded key of 64: `scalar ‖ nonce prefix`. */
export interface ValidatorSecret {
  curve: ConsensusCurve
  secretKey: Uint8Array
}

const TYPE_NAMES = { ed25519: 'Ed25519', secp256k1: 'Secp256k1' } as const

const invalid = (message: string): RingsumError => new RingsumError('key/invalid', message)

/**
 * The signer of a secret, and for Ed25519 its VRF prover: the two options of {@link createValidator}.
 * @throws `key/invalid`
 */
export function consensusKeyOf(secret: ValidatorSecret): { key: Signer<ConsensusCurve>; vrf?: VrfProver } {
  if (secret.curve === 'secp256k1') return { key: createSecp256k1Signer(secret) }
  const key = secret.secretKey.length === 64 ? createExpandedSigner(secret.secretKey) : createEd25519Signer(secret)
  return { key, vrf: createVrfProver(secret) }
}

/** Go's private key is `seed ‖ public key`. */
function seedOf(bytes: Uint8Array): Uint8Array | undefined {
  if (bytes.length !== 64) return undefined
  const secretKey = bytes.slice(0, 32)
  return equalBytes(createEd25519Signer({ secretKey }).publicKey, bytes.subarray(32)) ? secretKey : undefined
}

function parseJsonKey(text: string): ValidatorSecret {
  const json = orNothing(() => JSON.parse(text))
  if (!json) throw invalid('It is not valid JSON: check its commas, quotes and brackets.')
  const { type, value } = objectOf(objectOf(json).priv_key)
  const bytes = orNothing(() => base64.decode(value as string))
  if (!bytes) throw invalid('It has no "priv_key" with a base64 "value", as priv_validator_key.json does.')
  if (/\/PrivKeySecp256k1$/.test(`${type}`)) return { curve: 'secp256k1', secretKey: bytes }
  if (!/\/PrivKeyEd25519$/.test(`${type}`)) throw invalid('Its "priv_key" is neither Ed25519 nor secp256k1.')
  const secretKey = seedOf(bytes)
  if (!secretKey) throw invalid('Its "priv_key" is damaged: the two halves do not belong together.')
  return { curve: 'ed25519', secretKey }
}

function parseBase64Key(text: string): ValidatorSecret {
  const bytes = orNothing(() => base64.decode(text))
  const ed25519 = (secretKey: Uint8Array): ValidatorSecret => ({ curve: 'ed25519', secretKey })
  if (bytes?.length === 32) return ed25519(bytes)
  if (bytes?.length === 64) return ed25519(seedOf(bytes) ?? bytes)
  // A YubiHSM exports the scalar big-endian.
  if (bytes?.length === 96) return ed25519(concat([bytes.slice(0, 32).reverse(), bytes.subarray(32, 64)]))
  throw invalid('It is neither priv_validator_key.json nor the base64 of 32, 64 or 96 bytes.')
}

/**
 * Reads a node's `priv_validator_key.json`, or a key file of tmkms's softsign.
 * @throws `key/invalid`
 */
export function parseValidatorKey(text: string): ValidatorSecret {
  const trimmed = text.trim()
  if (!trimmed) throw invalid('It is empty.')
  return trimmed.startsWith('{') ? parseJsonKey(trimmed) : parseBase64Key(trimmed)
}

export function formatValidatorKey(secret: ValidatorSecret): string {
  const { curve, secretKey } = secret
  if (secretKey.length !== 32) throw invalid("A node's key file holds a secret of 32 bytes, and no expanded key.")
  const { key } = consensusKeyOf(secret)
  const privateKey = curve === 'ed25519' ? concat([secretKey, key.publicKey]) : secretKey
  const file = {
    address: consensusAddressOf(key),
    pub_key: { type: `tendermint/PubKey${TYPE_NAMES[curve]}`, value: base64.encode(key.publicKey) },
    priv_key: { type: `tendermint/PrivKey${TYPE_NAMES[curve]}`, value: base64.encode(privateKey) },
  }
  return JSON.stringify(file, undefined, 2)
}
