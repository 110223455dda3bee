import { randomBytes } from 'node:crypto'
import { isDeepStrictEqual } from 'node:util'
import { gcm } from '@noble/ciphers/aes.js'
import { secp256k1 } from '@noble/curves/secp256k1.js'
import { keccak_256 } from '@noble/hashes/sha3.js'
import { base58, base64 } from '@scure/base'
import * as z from 'zod'
import { RingsumError } from '../../errors/index.js'
import { bytesToHex, hexToBytes, utf8 } from '../../internal/bytes.js'
import { publicKeyOn } from '../memory.js'
import { PURPOSES, type Purpose } from '../purpose.js'
import { CURVES, type Curve } from '../signer.js'
import { type Argon2Cost, createKeyDeriver, type KeyDeriver } from './argon2.js'
import { signerFor } from './signer-for.js'

/** RFC 9106's second choice. locksign's files have it without saying so. */
const COST: Argon2Cost = { memoryKib: 65_536, passes: 3, lanes: 4 }

/** What a key file says of its key. Until the file is opened with its password, none of it is authenticated. */
export interface KeyRecord {
  id: string
  purpose: Purpose
  curve: Curve
  /** In milliseconds since 1970. */
  createdAt: number
  metadata: Readonly<Record<string, string>>
}

/** A key file that has been read, and not yet opened. */
export interface KeyFile extends KeyRecord {
  format: 'ringsum' | 'locksign'
  /** In a file of ours. */
  publicKey?: Uint8Array
  /** In a file of locksign's. */
  address?: string
  /** The salt, in base64, if the file is ours and has today's cost. The files that share one open together. */
  salt?: string
  /**
   * The secret key, which the caller wipes.
   * @throws `keystore/wrong-password`, `keystore/unreadable`
   */
  open(password: string): Promise<Uint8Array>
}

function schemas() {
  const bytes = (length: number) => z.base64().refine((text) => Buffer.from(text, 'base64').length === length)
  const shared = {
    created_at: z.int().min(0).max(1e12),
    metadata: z.record(z.string(), z.string()).nullish(),
    nonce: bytes(12),
    ciphertext: bytes(48),
  }
  const first = z.strictObject({
    format: z.literal('ringsum-key'),
    version: z.literal(1),
    id: z.string(),
    purpose: z.enum(PURPOSES),
    curve: z.enum(CURVES),
    public_key: z.string().regex(/^([0-9a-f]{2}){32,33}$/),
    // The bounds keep a damaged file from taking hours or all the memory.
    kdf: z.strictObject({
      name: z.literal('argon2id'),
      memory_kib: z
        .int()
        .min(512)
        .max(2 ** 20),
      passes: z.int().min(1).max(64),
      lanes: z.int().min(1).max(64),
      salt: bytes(16),
    }),
    cipher: z.literal('aes-256-gcm'),
    ...shared,
  })
  // Only a consensus key that version 1 cannot hold is written as version 2.
  const second = first.extend({
    version: z.literal(2),
    purpose: z.literal('consensus'),
    curve: z.enum(['ed25519', 'secp256k1eth', 'bls12_381', 'ml_dsa_65']),
    public_key: z.string().regex(/^([0-9a-f]{2}){32,1952}$/),
    ciphertext: z.base64().max(8192),
  })
  return {
    locksign: z.object({
      version: z.literal(1),
      chain: z.string().regex(/^(ethereum|eth|solana|sol)$/i),
      public_key: z.string(),
      salt: bytes(16),
      ...shared,
    }),
    ringsum: z.discriminatedUnion('version', [first, second]),
  }
}

const SCHEMAS = /* @__PURE__ */ schemas()

type Fields<F extends KeyFile['format']> = z.output<(typeof SCHEMAS)[F]>
type Header = Omit<Fields<'ringsum'>, 'ciphertext'>

/** Where a file is, and what opens it. With no deriver, each derived key is wiped as soon as it has been used. */
interface Origin {
  source: string
  deriver?: KeyDeriver
}

async function withDerivedKey<T>(
  { password, salt, cost }: { password: string; salt: string; cost: Argon2Cost },
  shared: KeyDeriver | undefined,
  use: (key: Uint8Array) => T,
): Promise<T> {
  const deriver = shared ?? createKeyDeriver()
  const key = await deriver.derive(password, salt, cost)
  try {
    return use(key)
  } finally {
    key.fill(0)
    if (!shared) deriver.forget()
  }
}

/** Whether a key is one of those that `holdSecret` takes, and that a file of version 1 holds. */
export const isPlainSecret = ({ curve, secretKey }: { curve: Curve; secretKey: Uint8Array }): boolean =>
  CURVES.some((plain) => plain === curve) && !(curve === 'ed25519' && secretKey.length === 64)

/** Everything but the ciphertext, in an order that does not depend on how the file is laid out. */
function authenticatedPart(file: Header): Uint8Array {
  const { format, version, id, purpose, curve, public_key, created_at, kdf, cipher } = file
  const metadata = Object.entries(file.metadata ?? {}).sort(([a], [b]) => (a < b ? -1 : 1))
  const derivation = [kdf.name, kdf.memory_kib, kdf.passes, kdf.lanes, kdf.salt]
  return utf8(
    JSON.stringify([format, version, id, purpose, curve, public_key, created_at, metadata, derivation, cipher]),
  )
}

const unreadable = (source: string, reason: string): RingsumError =>
  new RingsumError('keystore/unreadable', `Could not read ${source}: ${reason}.`)

async function decrypt(
  sealed: { salt: string; cost: Argon2Cost; nonce: string; ciphertext: string; authenticated?: Uint8Array },
  password: string,
  { source, deriver }: Origin,
): Promise<Uint8Array> {
  const wrong = new RingsumError(
    'keystore/wrong-password',
    `The password does not open ${source}, or the file was changed.`,
  )
  if (password === '') throw wrong
  return withDerivedKey({ ...sealed, password }, deriver, (key) => {
    try {
      return gcm(key, base64.decode(sealed.nonce), sealed.authenticated).decrypt(base64.decode(sealed.ciphertext))
    } catch {
      throw wrong
    }
  })
}

function ofOurs(file: Fields<'ringsum'>, origin: Origin): KeyFile {
  const { id, purpose, curve, kdf } = file
  const cost = { memoryKib: kdf.memory_kib, passes: kdf.passes, lanes: kdf.lanes }
  return {
    format: 'ringsum',
    id,
    purpose,
    curve,
    publicKey: hexToBytes(file.public_key),
    salt: isDeepStrictEqual(cost, COST) ? kdf.salt : undefined,
    createdAt: file.created_at * 1000,
    metadata: file.metadata ?? {},
    open: (password) =>
      decrypt({ ...file, salt: kdf.salt, cost, authenticated: authenticatedPart(file) }, password, origin),
  }
}

function ofLocksign(file: Fields<'locksign'>, id: string, origin: Origin): KeyFile {
  const curve = /^eth/i.test(file.chain) ? 'secp256k1' : 'ed25519'
  function hasItsAddress(secretKey: Uint8Array): boolean {
    if (curve === 'ed25519') return base58.encode(publicKeyOn(curve, secretKey)) === file.public_key
    const hash = keccak_256(secp256k1.getPublicKey(secretKey, false).subarray(1))
    return `0x${bytesToHex(hash.subarray(12))}` === file.public_key.toLowerCase()
  }
  return {
    format: 'locksign',
    id,
    purpose: 'wallet',
    curve,
    address: file.public_key,
    createdAt: file.created_at * 1000,
    metadata: file.metadata ?? {},
    async open(password) {
      const secretKey = await decrypt({ ...file, cost: COST }, password, origin)
      if (hasItsAddress(secretKey)) return secretKey
      secretKey.fill(0)
      throw unreadable(origin.source, 'its public_key is not that of the key inside')
    },
  }
}

/**
 * Reads a key file of ours, or locksign's version 1, whose id is the name of the file.
 * @throws `keystore/unreadable`, naming `source`.
 */
export const parseKeyFile = (json: string, { source, name }: { source: string; name: string }): KeyFile =>
  readKeyFile(json, name, { source })

export function readKeyFile(json: string, name: string, origin: Origin): KeyFile {
  const { source } = origin
  let value: { format?: unknown; version?: unknown } | null
  try {
    value = JSON.parse(json)
  } catch {
    throw unreadable(source, 'it is not JSON')
  }
  if (value?.format === 'ringsum-key' && Number(value.version) > 2)
    throw unreadable(source, 'it is from a later release')
  if (value?.version === 3) throw unreadable(source, 'it is a Web3 keystore. Bring it in with `key import`')
  const { data, error } = SCHEMAS[value?.format ? 'ringsum' : 'locksign'].safeParse(value)
  if (data) return 'format' in data ? ofOurs(data, origin) : ofLocksign(data, name, origin)
  const fields = [...new Set(error.issues.map(({ path }) => path.join('.') || 'its outline'))]
  throw unreadable(source, `it is not a key file (check ${fields.join(', ')})`)
}

/**
 * Encrypts a key as a file of ours.
 * @throws `key/invalid`, `keystore/empty-password`
 */
export const sealKeyFile = (key: KeyRecord & { secretKey: Uint8Array }, password: string): Promise<string> =>
  sealUnder(key, { password, salt: newSalt() })

export const newSalt = (): string => base64.encode(randomBytes(16))

/** Files may share a salt, and so a derived key, since each has a random nonce of its own. */
export async function sealUnder(
  key: KeyRecord & { secretKey: Uint8Array },
  { password, salt, deriver }: { password: string; salt: string; deriver?: KeyDeriver },
): Promise<string> {
  if (password === '') throw new RingsumError('keystore/empty-password', 'The password must not be empty.')
  const { id, purpose, curve, metadata, secretKey } = key
  if (!isPlainSecret(key) && purpose !== 'consensus')
    throw new RingsumError('key/invalid', `Only a consensus key can be on ${curve}, with ${secretKey.length} bytes.`)
  const nonce = randomBytes(12)
  const header = {
    format: 'ringsum-key',
    version: isPlainSecret(key) ? 1 : 2,
    id,
    purpose,
    curve,
    public_key: bytesToHex((await signerFor(key)).publicKey),
    created_at: Math.floor(key.createdAt / 1000),
    metadata,
    kdf: {
      name: 'argon2id',
      memory_kib: COST.memoryKib,
      passes: COST.passes,
      lanes: COST.lanes,
      salt,
    },
    cipher: 'aes-256-gcm',
    nonce: base64.encode(nonce),
  } as const
  const ciphertext = await withDerivedKey({ password, salt, cost: COST }, deriver, (derived) =>
    base64.encode(gcm(derived, nonce, authenticatedPart(header)).encrypt(secretKey)),
  )
  const json = `${JSON.stringify({ ...header, ciphertext }, null, 2)}\n`
  parseKeyFile(json, { source: 'the new key', name: id }) // what could not be read again is never handed out
  return json
}
