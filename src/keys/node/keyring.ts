import { readdir, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { CompactEncrypt, compactDecrypt, errors } from 'jose'
import { publicKeyOf } from '../../curve/index.js'
import { messageOf, RingsumError } from '../../errors/index.js'
import { RecordSchema } from '../../gen/cosmos/keyring_pb.js'
import { PrivKeySchema, PubKeySchema } from '../../gen/cosmos/secp256k1_pb.js'
import { bytesToHex, equalBytes, textOf, utf8 } from '../../internal/bytes.js'
import { codeOf, makeFolder, readSmallFile } from '../../internal/node/files.js'
import { decodeMessage, encodeMessage, packMessage, unpackMessage } from '../../internal/protobuf.js'
import { addressBytesOf } from '../address.js'

const KEY_WRAP = 'PBES2-HS256+A128KW'
/** pocketd uses 8192. The bound keeps a damaged file from taking minutes. */
const MAX_ITERATIONS = 1_000_000

/** Which keyring: the folder `keyring-<backend>` under `home`. The `test` backend's password is public. */
export type KeyringOptions = { home: string } & ({ backend: 'test' } | { backend: 'file'; password: string })

/** A pocketd keyring on disk. */
export interface Keyring {
  /** The names of its keys, sorted. */
  names(): Promise<string[]>
  /** @throws `keyring/no-such-key`, `keyring/wrong-password`, `keyring/no-secret`, `keyring/unreadable` */
  secretKey(name: string): Promise<Uint8Array>
}

const folderOf = ({ home, backend }: KeyringOptions): string => join(home, `keyring-${backend}`)
const passwordOf = (options: KeyringOptions): Uint8Array => utf8(options.backend === 'file' ? options.password : 'test')

const escapeName = (name: string): string => name.replaceAll('%', '%25').replaceAll('/', '%2F')
const unescapeName = (name: string): string => name.replace(/%2[5F]/g, decodeURIComponent)

const isMissing = (error: unknown): boolean => codeOf(error) === 'ENOENT'

/**
 * Reads the keys that `pocketd keys` wrote with `--keyring-backend test` or `file`.
 * @example
 * import { openKeyring } from 'ringsum/keys/node'
 *
 * const secretKey = await openKeyring({ home: '/var/lib/pocket', backend: 'test' }).secretKey('supplier')
 */
export function openKeyring(options: KeyringOptions): Keyring {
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

  async function secretKey(name: string): Promise<Uint8Array> {
    const item = await readItem(name, join(folder, `${escapeName(name)}.info`))
    const key = unpackMessage(PrivKeySchema, decodeMessage(RecordSchema, item)?.local?.privKey)?.key
    const secret = key && Uint8Array.from(key)
    item.fill(0)
    if (secret) return secret
    const reason = 'it is a Ledger, multisig or watch-only key, or of another curve'
    throw new RingsumError('keyring/no-secret', `The keyring holds no secp256k1 secret for "${name}": ${reason}.`)
  }

  return { names, secretKey }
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
    if (secretKey && !equalBytes(secretKey, await existing.secretKey(name))) {
      throw new RingsumError('keyring/name-taken', `${folderOf(options)} already has another key named "${name}".`)
    }
  }
  await makeFolder(folderOf(options))

  async function writeItem(name: string, data: Uint8Array): Promise<void> {
    const sealed = await new CompactEncrypt(
      utf8(JSON.stringify({ Key: name, Data: Buffer.from(data).toString('base64') })),
    )
      .setProtectedHeader({ alg: KEY_WRAP, enc: 'A256GCM' })
      .setKeyManagementParameters({ p2c: 8192 })
      .encrypt(passwordOf(options))
    await writeFile(join(folderOf(options), escapeName(name)), sealed, { mode: 0o600 })
  }

  for (const [name, secretKey] of Object.entries(secretKeys)) {
    const publicKey = publicKeyOf(secretKey)
    const pubKey = packMessage(PubKeySchema, { key: publicKey })
    const local = { privKey: packMessage(PrivKeySchema, { key: secretKey }) }
    await writeItem(`${name}.info`, encodeMessage(RecordSchema, { name, pubKey, local }))
    await writeItem(`${bytesToHex(addressBytesOf(publicKey))}.address`, utf8(`${name}.info`))
  }
}
