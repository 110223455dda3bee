import { readdir, rm } from 'node:fs/promises'
import { join } from 'node:path'
import * as z from 'zod'
import { RingsumError } from '../../errors/index.js'
import { codeOf, readSmallFile, syncFolder, writePrivateFile } from '../../internal/node/files.js'
import type { TotpFactor } from '../auth/factors.js'
import type { WebAuthnCredential } from '../webauthn/index.js'

/** A second factor as it is kept. */
export type StoredFactor =
  TotpFactor | ({ method: 'webauthn'; id: string; keys: readonly string[] } & WebAuthnCredential)

/** Enrolled factors, one `<id>.json` of mode 0600 each. They are not encrypted. */
export interface FactorFolder {
  /** @throws `factor/unreadable` */
  list(): Promise<StoredFactor[]>
  /** @throws `factor/exists`, `factor/invalid-id` */
  add(factor: StoredFactor): Promise<void>
  /** @throws `factor/no-such-factor` */
  remove(id: string): Promise<void>
}

function parse(json: string): StoredFactor {
  const common = { version: z.literal(1), id: z.string(), keys: z.array(z.string()) }
  const credential = { origin: z.string(), rpId: z.string(), credentialId: z.string(), publicKey: z.string() }
  return z
    .union([
      z.object({ ...common, method: z.literal('totp'), secret: z.string().regex(/^[A-Z2-7]{16,}$/) }),
      z.object({ ...common, method: z.literal('webauthn'), ...credential }),
    ])
    .parse(JSON.parse(json))
}

/** The folder is made by the first factor that is added. */
export function openFactorFolder(folder: string): FactorFolder {
  const unreadable = (path: string, error: unknown): RingsumError =>
    new RingsumError('factor/unreadable', `Could not use ${path} (${codeOf(error) ?? 'not a factor of version 1'}).`)
  function pathOf(id: string): string {
    if (/^\w[\w.@-]{0,99}$/.test(id)) return join(folder, `${id}.json`)
    throw new RingsumError('factor/invalid-id', "A factor's id is up to 100 letters, digits, and . _ @ or -.")
  }
  const read = (path: string): Promise<StoredFactor> =>
    readSmallFile(path)
      .then(parse)
      .catch((error) => Promise.reject(unreadable(path, error)))

  return {
    async list() {
      const names = await readdir(folder).catch((error) =>
        codeOf(error) === 'ENOENT' ? [] : Promise.reject(unreadable(folder, error)),
      )
      return Promise.all(names.sort().flatMap((name) => (name.endsWith('.json') ? read(join(folder, name)) : [])))
    },
    async add(factor) {
      const path = pathOf(factor.id)
      await writePrivateFile(path, `${JSON.stringify({ version: 1, ...factor })}\n`, { replace: false }).catch(
        (error) => {
          if (codeOf(error) !== 'EEXIST') throw unreadable(path, error)
          throw new RingsumError('factor/exists', `"${factor.id}" is enrolled already. Remove it first.`)
        },
      )
    },
    async remove(id) {
      await rm(pathOf(id)).catch((error) => {
        if (codeOf(error) !== 'ENOENT') throw unreadable(pathOf(id), error)
        throw new RingsumError('factor/no-such-factor', `There is no factor "${id}".`)
      })
      await syncFolder(folder)
    },
  }
}
