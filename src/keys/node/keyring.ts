import { readdir } from 'node:fs/promises'
import { join } from 'node:path'
import { bech32 } from '@scure/base'
import { CompactEncrypt, compactDecrypt, errors } from 'jose'
import { publicKeyOf } from '../../curve/index.js'
import { isRingsumError, messageOf, RingsumError } from '../../errors/index.js'
import { RecordSchema } from '../../gen/cosmos/keyring_pb.js'
import { PrivKeySchema, PubKeySchema } from '../../gen/cosmos/secp256k1_pb.js'
import { bytesToHex, equalBytes, hexToBytes, textOf, utf8 } from '../../internal/bytes.js'
import { codeOf, makeFolder, readSmallFile, writePrivateFile } from '../../internal/node/files.js'
import { decodeMessage, encodeMessage, packMessage, unpackMessage } from '../../internal/protobuf.js'
import { addressBytesOf, addressOf } from '../address.js'
import { type Keyring, namedKeysOf } from '../keyring.js'
import { lockWith } from './keyring-lock.js'

const KEY_WRAP = 'PBES2-HS256+A128KW'
/** pocketd uses 8192. The bound keeps a damaged file from taking minutes. */
const MAX_ITERATIONS = 1_000_000

/** Which keyring: the folder `keyring-<backend>` under `home`. The `test` backend's password is public. */
export type KeyringOptions = { home: string } & ({ backend: 'test' } | { backend: 'file'; password: string })

/** A pocketd keyring on disk. */
export interface PocketdKeyring extends Keyring {
  /** Gives a key's address, even where its secret is elsewhere, as with a Ledger or a multisig. */
  address(name: string): Promise<string>
  /**
   * Adds the key that `secret` stands for, which is 64 hex digits or a mnemonic, and makes the keyring if there is none.
   * With a `count` it adds that many of a mnemonic's keys, from index 0, as `<name>-1`, `<name>-2` and so on. A key that
   * is there already under the same name is left as it is. All is checked before anything is written.
   * @throws `keyring/name-taken`, `key/exists`, `keyring/wrong-password`, `key/invalid`, `key/invalid-mnemonic`
   */
  add(key: { name: string; secret: string; count?: number }): Promise<{ name: string; address: string }[]>
}

const folderOf = ({ home, backend }: KeyringOptions): string => join(home, `keyring-${backend}`)
const passwordOf = (options: KeyringOptions): Uint8Array => utf8(options.backend === 'file' ? options.password : 'test')

const escapeName = (name: string): string => name.replaceAll('%', '%25').replaceAll('/', '%2F')
const unescapeName = (name: string): string => name.replace(/%2[5F]/g, decodeURIComponent)

const isMissing = (error: unknown): boolean => codeOf(error) === 'ENOENT'

/**
 * Reads and adds to the keys that `pocketd keys` keeps with `--keyring-backend test` or `file`.
 * @example
 * import { openKeyring } from 'ringsum/keys/node'
 *
 * const secretKey = await openKeyring({ home: '/var/lib/pocket', backend: 'test' }).secretKey('supplier')
 */
export function openKeyring(options: KeyringOptions): PocketdKeyring {
  const folder = folderOf(options)

  async function names(): Promise<string[]> {
    const files = await readdir(folder).catch((error) => (isMissing(error) ? [] : Promise.reject(error)))
    return files.flatMap((file) => (file.endsWith('.info') ? [unescapeName(file.slice(0, -5))] : [])).sort()
  }

  async function explain(name: string, path: string, error: unknown): Promise<RingsumError> {
    if (isMissing(error)) {
      const known = await names()
      const hint = known.length > 0 ? `It has: ${known.slice(0, 20).join(', ')}.` : 'It is empty or does not exist.'
      return new RingsumError('keyring/no-such-key', `There is no key "${name}" in ${folder}. ${hint}`)
    }
    if (error instanceof errors.JWEDecryptionFailed) {
      return new RingsumError('keyring/wrong-password', `The password does not open ${path}.`)
    }
    // A JSON error would quote the text around it, which is the key.
    const reason = error instanceof SyntaxError ? 'it is not a key file' : messageOf(error)
    return new RingsumError('keyring/unreadable', `Could not read ${path}: ${reason}.`)
  }

  async function readItem(name: string, path: string): Promise<Uint8Array> {
    try {
      const { plaintext } = await compactDecrypt((await readSmallFile(path)).trim(), passwordOf(options), {
        keyManagementAlgorithms: [KEY_WRAP],
        maxPBES2Count: MAX_ITERATIONS,
      })
      return Buffer.from(JSON.parse(textOf(plaintext)).Data, 'base64')
    } catch (error) {
      throw await explain(name, path, error)
    }
  }

  const readRecord = (name: string): Promise<Uint8Array> => readItem(name, join(folder, `${escapeName(name)}.info`))

  async function address(name: string): Promise<string> {
    const item = await readRecord(name)
    const key = unpackMessage(PubKeySchema, decodeMessage(RecordSchema, item)?.pubKey)?.key
    const own = key?.length === 33 ? addressOf(key) : undefined
    item.fill(0)
    if (own) return own
    // Each other kind of key has its own way to an address, which pocketd has written down in a file's name.
    for (const file of await readdir(folder)) {
      const digits = /^((?:[\da-f]{2})+)\.address$/.exec(file)?.[1]
      if (digits && textOf(await readItem(name, join(folder, file))) === `${name}.info`)
        return bech32.encodeFromBytes('pokt', hexToBytes(digits))
    }
    throw new RingsumError('keyring/unreadable', `${folder} has no address for "${name}".`)
  }

  async function add(key: Parameters<PocketdKeyring['add']>[0]): ReturnType<PocketdKeyring['add']> {
    const secretKeys = namedKeysOf(key)
    try {
      const keys = [...secretKeys].map(([name, secret]) => ({ name, address: addressOf(publicKeyOf(secret)) }))
      for (const name of await names()) {
        const known = await address(name)
        const rival = keys.find((one) => (one.name === name) !== (one.address === known))
        if (rival?.name === name) throw nameTaken(options, name)
        if (rival) throw new RingsumError('key/exists', `${known} is in ${folder} already, as "${name}".`)
      }
      await writeKeys(options, secretKeys)
      return keys
    } finally {
      for (const secret of secretKeys.values()) secret.fill(0)
    }
  }

  async function secretKey(name: string): Promise<Uint8Array> {
    const item = await readRecord(name)
    const key = unpackMessage(PrivKeySchema, decodeMessage(RecordSchema, item)?.local?.privKey)?.key
    const secret = key && Uint8Array.from(key)
    item.fill(0)
    if (secret) return secret
    const reason = 'it is a Ledger, multisig or watch-only key, or of another curve'
    throw new RingsumError('keyring/no-secret', `The keyring holds no secp256k1 secret for "${name}": ${reason}.`)
  }

  return { names, secretKey, address, add }
}

const nameTaken = (options: KeyringOptions, name: string): RingsumError =>
  new RingsumError('keyring/name-taken', `${folderOf(options)} already has another key named "${name}".`)

async function writeKeys(options: KeyringOptions, secretKeys: Iterable<[string, Uint8Array]>): Promise<void> {
  const folder = folderOf(options)

  async function writeItem(name: string, data: Uint8Array): Promise<void> {
    const sealed = await new CompactEncrypt(
      utf8(JSON.stringify({ Key: name, Data: Buffer.from(data).toString('base64') })),
    )
      .setProtectedHeader({ alg: KEY_WRAP, enc: 'A256GCM' })
      .setKeyManagementParameters({ p2c: 8192 })
      .encrypt(passwordOf(options))
    // Nothing is replaced, so that of two commands that choose one name at once, neither loses its key unawares.
    await writePrivateFile(join(folder, escapeName(name)), sealed, { replace: name.endsWith('.address') })
  }

  const existing = await openKeyring(options).names()
  try {
    if (options.backend === 'file') await lockWith(folder, options.password)
    await makeFolder(folder)
    for (const [name, secretKey] of secretKeys) {
      if (existing.includes(name)) continue
      const publicKey = publicKeyOf(secretKey)
      const pubKey = packMessage(PubKeySchema, { key: publicKey })
      const local = { privKey: packMessage(PrivKeySchema, { key: secretKey }) }
      await writeItem(`${bytesToHex(addressBytesOf(publicKey))}.address`, utf8(`${name}.info`))
      await writeItem(`${name}.info`, encodeMessage(RecordSchema, { name, pubKey, local }))
    }
  } catch (error) {
    if (isRingsumError(error)) throw error
    throw new RingsumError('keyring/cannot-write', `Could not write to ${folder} (${codeOf(error)}).`)
  }
}

/**
 * Writes keys into a `test` keyring that pocketd can read. For test networks.
 * @throws `keyring/name-taken` before writing anything, if a name already stands for another key.
 */
export async function writeTestKeyring(home: string, secretKeys: Readonly<Record<string, Uint8Array>>): Promise<void> {
  const options = { home, backend: 'test' } as const
  const existing = openKeyring(options)
  for (const name of await existing.names()) {
    const secretKey = Object.hasOwn(secretKeys, name) ? secretKeys[name] : undefined
    if (secretKey && !equalBytes(secretKey, await existing.secretKey(name))) throw nameTaken(options, name)
  }
  await writeKeys(options, Object.entries(secretKeys))
}
