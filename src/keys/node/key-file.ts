import { randomBytes } from 'node:crypto'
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
import { type Argon2Cost, deriveKey } from './argon2.js'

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
  return {
    locksign: z.object({
      version: z.literal(1),
      chain: z.string().regex(/^(ethereum|eth|solana|sol)$/i),
      public_key: z.string(),
      salt: bytes(16),
      ...shared,
    }),
    ringsum: z.strictObject({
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
    }),
  }
}

type Fields<F extends KeyFile['format']> = z.output<ReturnType<typeof schemas>[F]>

/** Everything but the ciphertext, in an order that does not depend on how the file is laid out. */
function authenticatedPart(file: Omit<Fields<'ringsum'>, 'ciphertext'>): Uint8Array {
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
  source: string,
): Promise<Uint8Array> {
  const wrong = new RingsumError(
    'keystore/wrong-password',
    `The password does not open ${source}, or the file was changed.`,
  )
  if (password === '') throw wrong
  const key = await deriveKey(password, base64.decode(sealed.salt), sealed.cost)
  try {
    return gcm(key, base64.decode(sealed.nonce), sealed.authenticated).decrypt(base64.decode(sealed.ciphertext))
  } catch {
    throw wrong
  } finally {
    key.fill(0)
  }
}

function ofOurs(file: Fields<'ringsum'>, source: string): KeyFile {
  const { id, purpose, curve, kdf } = file
  const cost = { memoryKib: kdf.memory_kib, passes: kdf.passes, lanes: kdf.lanes }
  return {
    format: 'ringsum',
    id,
    purpose,
    curve,
    publicKey: hexToBytes(file.public_key),
    createdAt: file.created_at * 1000,
    metadata: file.metadata ?? {},
    open: (password) =>
      decrypt({ ...file, salt: kdf.salt, cost, authenticated: authenticatedPart(file) }, password, source),
  }
}

function ofLocksign(file: Fields<'locksign'>, id: string, source: string): KeyFile {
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
      const secretKey = await decrypt({ ...file, cost: COST }, password, source)
      if (hasItsAddress(secretKey)) return secretKey
      secretKey.fill(0)
      throw unreadable(source, 'its public_key is not that of the key inside')
    },
  }
}

/**
 * Reads a key file of ours, or locksign's version 1, whose id is the name of the file.
 * @throws `keystore/unreadable`, naming `source`.
 */
export function parseKeyFile(json: string, { source, name }: { source: string; name: string }): KeyFile {
  let value: { format?: unknown; version?: unknown } | null
  try {
    value = JSON.parse(json)
  } catch {
    throw unreadable(source, 'it is not JSON')
  }
  if (value?.format === 'ringsum-key' && Number(value.version) > 1)
    throw unreadable(source, 'it is from a later release')
  if (value?.version === 3) throw unreadable(source, 'it is a Web3 keystore. Bring it in with `key import`')
  const { data, error } = schemas()[value?.format ? 'ringsum' : 'locksign'].safeParse(value)
  if (data) return 'format' in data ? ofOurs(data, source) : ofLocksign(data, name, source)
  const fields = [...new Set(error.issues.map(({ path }) => path.join('.') || 'its outline'))]
  throw unreadable(source, `it is not a key file (check ${fields.join(', ')})`)
}

/**
 * Encrypts a key as a file of ours.
 * @throws `key/invalid`, `keystore/empty-password`
 */
export async function sealKeyFile(key: KeyRecord & { secretKey: Uint8Array }, password: string): Promise<string> {
  if (password === '') throw new RingsumError('keystore/empty-password', 'The password must not be empty.')
  const { id, purpose, curve, metadata, secretKey } = key
  const [salt, nonce] = [randomBytes(16), randomBytes(12)]
  const header = {
    format: 'ringsum-key',
    version: 1,
    id,
    purpose,
    curve,
    public_key: bytesToHex(publicKeyOn(curve, secretKey)),
    created_at: Math.floor(key.createdAt / 1000),
    metadata,
    kdf: {
      name: 'argon2id',
      memory_kib: COST.memoryKib,
      passes: COST.passes,
      lanes: COST.lanes,
      salt: base64.encode(salt),
    },
    cipher: 'aes-256-gcm',
    nonce: base64.encode(nonce),
  } as const
  const derived = await deriveKey(password, salt, COST)
  const ciphertext = base64.encode(gcm(derived, nonce, authenticatedPart(header)).encrypt(secretKey))
  derived.fill(0)
  const json = `${JSON.stringify({ ...header, ciphertext }, null, 2)}\n`
  parseKeyFile(json, { source: 'the new key', name: id }) // what could not be read again is never handed out
  return json
}
