// What Saga's signer keeps in its folders.

import { readdir, stat } from 'node:fs/promises'
import { dirname, join, resolve } from 'node:path'
import { messageOf, RingsumError } from '../../../errors/index.js'
import { outlineOf } from '../../../internal/node/host/config-file.js'
import { readNamedFile } from '../../../internal/node/host/files.js'
import { createSecp256k1Signer, secretKeyFromHex, secretKeyFromMnemonic } from '../../../keys/index.js'
import { comparePositions, NEVER_SIGNED, parseValidatorKey, type SignState } from '../../../privval/index.js'
import { readSignStateFile } from '../../../privval/node/index.js'
import type { KmsKey } from '../../index.js'

const MAX_ENTRIES = 10_000

function secretIn(text: string): Uint8Array {
  if (/^(0x)?[0-9a-f]{64}$/i.test(text)) return secretKeyFromHex(text)
  if (/^[a-z]+(\s+[a-z]+){11,}$/i.test(text)) return secretKeyFromMnemonic(text)
  if (/^[\w+/]{43}=$/.test(text)) return Buffer.from(text, 'base64')
  const secret = text.startsWith('{') ? parseValidatorKey(text) : undefined
  if (secret?.curve === 'secp256k1') return secret.secretKey
  throw new Error('It must hold a secp256k1 key: in hex or base64, as a mnemonic, or as the "priv_key" of a JSON file.')
}

/** Each file is a wallet key, whose id is its name without `.key`, `.json` or the like. */
export async function readTransactionKeys(folder: string, isRequired: boolean): Promise<KmsKey[]> {
  const names = await readdir(folder).catch(({ code }: NodeJS.ErrnoException) => {
    if (code === 'ENOENT' && !isRequired) return []
    throw new RingsumError('config/unreadable', `Could not list the transaction keys in ${folder} (${code}).`)
  })
  const keys: KmsKey[] = []
  // A mounted Kubernetes secret is links, beside folders whose names begin with dots.
  for (const name of names.filter((name) => !name.startsWith('.')).sort()) {
    const path = join(folder, name)
    if ((await stat(path).catch(() => undefined))?.isDirectory()) continue
    const text = (await readNamedFile(path, 'a transaction key')).trim()
    try {
      const signer = createSecp256k1Signer({ secretKey: secretIn(text) })
      keys.push({ id: name.replace(/\.(key|json|hex|txt|mnemonic)$/i, ''), purpose: 'wallet', signer })
    } catch (error) {
      throw new RingsumError('key/invalid', `Could not read the transaction key in ${path}. ${messageOf(error)}`)
    }
  }
  return keys
}

async function tomlFilesIn(folder: string, depth: number): Promise<string[]> {
  const entries = await readdir(folder, { withFileTypes: true }).catch(() => [])
  const found: string[] = []
  for (const entry of entries.slice(0, MAX_ENTRIES)) {
    const path = join(folder, entry.name)
    if (entry.name.endsWith('.toml')) found.push(path)
    else if (depth > 0 && (entry.isDirectory() || entry.isSymbolicLink()))
      found.push(...(await tomlFilesIn(path, depth - 1)))
  }
  return found
}

/**
 * The highest state that tmkms reached for a chain while Saga's signer ran it, by the tmkms configs in `workDir`.
 * @throws if one names the chain and its state cannot be read, since height 0 would then be a guess.
 */
export async function inheritedState(workDir: string, chainId: string): Promise<SignState> {
  const states: SignState[] = [NEVER_SIGNED]
  for (const file of await tomlFilesIn(workDir, 3)) {
    const { chain } = (await outlineOf(file)).top
    const entry = Array.isArray(chain) && chain.find((one) => one?.id === chainId)
    if (!entry) continue
    const path = entry.state_file ?? `${chainId}_priv_validator_state.json`
    const read = (from: string) => readSignStateFile(resolve(from, path))
    states.push((await read(dirname(file)).catch(() => read(workDir))).state)
  }
  return states.sort(comparePositions).at(-1) as SignState
}
