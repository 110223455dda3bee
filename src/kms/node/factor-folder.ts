import { randomBytes } from 'node:crypto'
import { readdir, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { gcm } from '@noble/ciphers/aes.js'
import { base64 } from '@scure/base'
import * as z from 'zod'
import { RingsumError } from '../../errors/index.js'
import { concat, textOf, utf8 } from '../../internal/bytes.js'
import { codeOf, readSmallFile, syncFolder, writePrivateFile } from '../../internal/node/files.js'
import { orNothing } from '../../internal/or-nothing.js'
import type { TotpFactor, WebAuthnFactor } from '../auth/factors.js'
import type { WebAuthnCredential } from '../webauthn/index.js'

const NONCE_BYTES = 12

/** A second factor as it is kept. */
export type StoredFactor = TotpFactor | (Omit<WebAuthnFactor, 'verify'> & WebAuthnCredential)

/** Enrolled factors, one `<id>.json` of mode 0600 each. */
export interface FactorFolder {
  /**
   * If the folder has no sealing key, reading the `secret` of an encrypted factor throws.
   * @throws `factor/unreadable`
   */
  list(): Promise<StoredFactor[]>
  /** @throws `factor/exists`, `factor/invalid-id` */
  add(factor: StoredFactor): Promise<void>
  /** @throws `factor/no-such-factor` */
  remove(id: string): Promise<void>
  /** Encrypts the TOTP secrets that were added without a sealing key. @throws `config/no-keystore` if there is none. */
  seal(): Promise<void>
}

/** Version 2 has its secret encrypted. */
function parse(json: string) {
  const common = {
    ...{ version: z.literal(1), id: z.string(), keys: z.array(z.string()) },
    ...{ approver: z.string().optional(), enrolledAt: z.string().optional() },
  }
  const credential = { origin: z.string(), rpId: z.string(), credentialId: z.string(), publicKey: z.string() }
  return z
    .union([
      z.object({ ...common, method: z.literal('totp'), secret: z.string().regex(/^[A-Z2-7]{16,}$/) }),
      z.object({ ...common, version: z.literal(2), method: z.literal('totp'), sealed: z.base64() }),
      z.object({ ...common, method: z.literal('webauthn'), ...credential }),
    ])
    .parse(JSON.parse(json))
}

type FactorFile = ReturnType<typeof parse>

/** Whose the secret is, and what it approves, are authenticated with it. */
const cipherFor = (key: Uint8Array, nonce: Uint8Array, { id, keys, approver }: Omit<TotpFactor, 'secret'>) =>
  gcm(key, nonce, utf8(JSON.stringify([id, keys, approver ?? null])))

/**
 * The folder is made by the first factor that is added. `sealingKey` gives 32 bytes, under which TOTP secrets are
 * encrypted. It is called only when one is read or written.
 */
export function openFactorFolder(
  folder: string,
  { sealingKey }: { sealingKey?(use: 'read' | 'write'): Promise<Uint8Array> } = {},
): FactorFolder {
  const unreadable = (path: string, error: unknown): RingsumError =>
    new RingsumError(
      'factor/unreadable',
      `Could not use ${path} (${codeOf(error) ?? 'not a factor of version 1 or 2'}).`,
    )
  function pathOf(id: string): string {
    if (/^\w[\w.@-]{0,99}$/.test(id)) return join(folder, `${id}.json`)
    throw new RingsumError('factor/invalid-id', "A factor's id is up to 100 letters, digits, and . _ @ or -.")
  }
  const read = (path: string): Promise<{ path: string; file: FactorFile }> =>
    readSmallFile(path)
      .then((json) => ({ path, file: parse(json) }))
      .catch((error) => Promise.reject(unreadable(path, error)))

  async function readAll(): Promise<{ path: string; file: FactorFile }[]> {
    const names = await readdir(folder).catch((error) =>
      codeOf(error) === 'ENOENT' ? [] : Promise.reject(unreadable(folder, error)),
    )
    return Promise.all(names.sort().flatMap((name) => (name.endsWith('.json') ? read(join(folder, name)) : [])))
  }

  async function opened({ path, file }: { path: string; file: FactorFile }): Promise<StoredFactor> {
    if (!('sealed' in file)) return file
    const { sealed, ...factor } = file
    function locked(): never {
      const advice =
        'Restore sealing.key to the keystore that it was enrolled with, or remove the factor and enrol it again.'
      throw new RingsumError('factor/unreadable', `The secret in ${path} cannot be decrypted. ${advice}`)
    }
    if (!sealingKey) return Object.defineProperty(factor, 'secret', { get: locked }) as typeof factor & TotpFactor
    const [key, bytes] = [await sealingKey('read'), base64.decode(sealed)]
    const secret = orNothing(() =>
      cipherFor(key, bytes.subarray(0, NONCE_BYTES), factor).decrypt(bytes.subarray(NONCE_BYTES)),
    )
    return { ...factor, secret: textOf(secret ?? locked()) }
  }

  async function fileOf(factor: StoredFactor): Promise<string> {
    if (factor.method !== 'totp' || !sealingKey) return `${JSON.stringify({ ...factor, version: 1 })}\n`
    const [{ secret, ...rest }, nonce] = [factor, randomBytes(NONCE_BYTES)]
    const sealed = base64.encode(
      concat([nonce, cipherFor(await sealingKey('write'), nonce, rest).encrypt(utf8(secret))]),
    )
    return `${JSON.stringify({ ...rest, version: 2, sealed })}\n`
  }

  return {
    list: async () => Promise.all((await readAll()).map(opened)),
    async add(factor) {
      const path = pathOf(factor.id)
      const json = await fileOf({ enrolledAt: new Date().toISOString(), ...factor })
      await writePrivateFile(path, json, { replace: false }).catch((error) => {
        if (codeOf(error) !== 'EEXIST') throw unreadable(path, error)
        throw new RingsumError('factor/exists', `"${factor.id}" is enrolled already. Remove it first.`)
      })
    },
    async remove(id) {
      await rm(pathOf(id)).catch((error) => {
        if (codeOf(error) !== 'ENOENT') throw unreadable(pathOf(id), error)
        throw new RingsumError('factor/no-such-factor', `There is no factor "${id}".`)
      })
      await syncFolder(folder)
    },
    async seal() {
      for (const { path, file } of await readAll()) {
        if (!('secret' in file)) continue
        if (!sealingKey)
          throw new RingsumError('config/no-keystore', 'There is no keystore, whose password would encrypt them.')
        await writePrivateFile(path, await fileOf(file), { replace: true }).catch((error) =>
          Promise.reject(unreadable(path, error)),
        )
      }
    },
  }
}
