import { base64 } from '@scure/base'
import { RingsumError } from '../errors/index.js'
import { concat, equalBytes, hexToBytes } from '../internal/bytes.js'
import { orNothing } from '../internal/or-nothing.js'
import { createExpandedSigner } from '../keys/ed25519-expanded.js'
import { createEd25519Signer, createSecp256k1Signer, type Signer } from '../keys/index.js'
import { consensusAddressOf } from './consensus-key.js'
import { CONSENSUS_CURVES, KEY_TYPES } from './key-types.js'
import { objectOf } from './state-formats.js'
import type { ConsensusCurve, ConsensusPublicKey } from './types.js'
import { createVrfProver, type VrfProver } from './vrf.js'

/**
 * A secret of 32 bytes, or of 4,032 for ML-DSA-65. For Ed25519 it may instead be tmkms's expanded key of 64:
 * `scalar ‖ nonce prefix`.
 */
export interface ValidatorSecret {
  curve: ConsensusCurve
  secretKey: Uint8Array
}

const ML_DSA_SECRET_BYTES = 4032

const invalid = (message: string): RingsumError => new RingsumError('key/invalid', message)

/**
 * The signer of a secret, and for Ed25519 its VRF prover: the two options of {@link createValidator}.
 * @throws `key/invalid`, also for the two types that `ringsum/keys/bls` and `ringsum/keys/ml-dsa` make signers of.
 */
export function consensusKeyOf(secret: ValidatorSecret): { key: Signer<ConsensusCurve>; vrf?: VrfProver } {
  const { curve } = secret
  if (curve === 'secp256k1' || curve === 'secp256k1eth') return { key: { ...createSecp256k1Signer(secret), curve } }
  if (curve !== 'ed25519')
    throw invalid(`The signer of a key on ${curve} is in ringsum/keys/bls or ringsum/keys/ml-dsa.`)
  const key = secret.secretKey.length === 64 ? createExpandedSigner(secret.secretKey) : createEd25519Signer(secret)
  return { key, vrf: createVrfProver(secret) }
}

/** Go's private key is `seed ‖ public key`. */
function seedOf(bytes: Uint8Array): Uint8Array | undefined {
  if (bytes.length !== 64) return undefined
  const secretKey = bytes.slice(0, 32)
  return equalBytes(createEd25519Signer({ secretKey }).publicKey, bytes.subarray(32)) ? secretKey : undefined
}

/** A fork such as Ostracon puts its own name before the slash. */
function curveNamed(type: unknown): ConsensusCurve {
  const curve = CONSENSUS_CURVES.find((one) => `${type}`.endsWith(KEY_TYPES[one].name.replace(/.*\*/, '/Priv')))
  if (curve) return curve
  // Whatever is not shaped like a type's name could be the secret, put in the wrong field.
  const found = /^[\w.-]{1,40}\/[\w.-]{1,40}$/.test(`${type}`) ? `the type "${type}"` : 'no "type" that can be read'
  throw invalid(`Its "priv_key" has ${found}. The types that work are ${CONSENSUS_CURVES.join(', ')}.`)
}

function parseJsonKey(text: string): ValidatorSecret {
  const json = orNothing(() => JSON.parse(text))
  if (!json) throw invalid('It is not valid JSON: check its commas, quotes and brackets.')
  if ('privateShard' in json) throw invalid("It is one of Horcrux's shards, from which no key can be recovered.")
  const { type, value } = objectOf(objectOf(json).priv_key)
  const bytes = orNothing(() => base64.decode(value as string))
  if (!bytes) throw invalid('It has no "priv_key" with a base64 "value", as priv_validator_key.json does.')
  const curve = curveNamed(type)
  const length = curve === 'ed25519' ? 64 : curve === 'ml_dsa_65' ? ML_DSA_SECRET_BYTES : 32
  if (bytes.length !== length)
    throw invalid(`Its "priv_key" has ${bytes.length} bytes, and one on ${curve} has ${length}.`)
  const secretKey = curve === 'ed25519' ? seedOf(bytes) : bytes
  if (!secretKey) throw invalid('Its "priv_key" is damaged: the two halves do not belong together.')
  return { curve, secretKey }
}

function parseBareKey(text: string, curve: ConsensusCurve | undefined): ValidatorSecret {
  // 64 hex digits are valid base64 too, of a length that no key has.
  const digits = /^(?:0x)?([0-9a-f]{64})$/i.exec(text)?.[1]
  if (digits && curve) return { curve, secretKey: hexToBytes(digits) }
  if (digits) throw invalid('It is a key in hex, which does not show its type. Say which type it is.')
  const bytes = orNothing(() => base64.decode(text))
  const ed25519 = (secretKey: Uint8Array): ValidatorSecret => ({ curve: 'ed25519', secretKey })
  if (bytes?.length === 32) return { curve: curve ?? 'ed25519', secretKey: bytes }
  if (bytes?.length === 64) return ed25519(seedOf(bytes) ?? bytes)
  // A YubiHSM exports the scalar big-endian.
  if (bytes?.length === 96) return ed25519(concat([bytes.slice(0, 32).reverse(), bytes.subarray(32, 64)]))
  if (bytes?.length === ML_DSA_SECRET_BYTES) return { curve: 'ml_dsa_65', secretKey: bytes }
  throw invalid('It is neither priv_validator_key.json nor the base64 of 32, 64 or 96 bytes.')
}

/**
 * Reads a node's `priv_validator_key.json`, or a key file of tmkms's softsign or of cosmos/kms. A file of 32 bare bytes
 * does not show its type, and is on `curve`, or else Ed25519. Any other must agree with `curve`, if that is given.
 * @throws `key/invalid`
 */
export function parseValidatorKey(text: string, { curve }: { curve?: ConsensusCurve } = {}): ValidatorSecret {
  const trimmed = text.trim()
  if (!trimmed) throw invalid('It is empty.')
  const secret = trimmed.startsWith('{') ? parseJsonKey(trimmed) : parseBareKey(trimmed, curve)
  if (curve && curve !== secret.curve) throw invalid(`Its type is ${secret.curve}, where ${curve} was expected.`)
  return secret
}

export function formatValidatorKey({ curve, secretKey }: ValidatorSecret, key: ConsensusPublicKey): string {
  if (secretKey.length === 64) throw invalid("A node's key file holds a secret of 32 bytes, and no expanded key.")
  const typed = (half: string, bytes: Uint8Array) => ({
    type: KEY_TYPES[curve].name.replace('*', half),
    value: base64.encode(bytes),
  })
  const file = {
    address: consensusAddressOf(key),
    pub_key: typed('Pub', key.publicKey),
    priv_key: typed('Priv', curve === 'ed25519' ? concat([secretKey, key.publicKey]) : secretKey),
  }
  return JSON.stringify(file, undefined, 2)
}
