import { readdir } from 'node:fs/promises'
import { join } from 'node:path'
import * as z from 'zod'
import { publicKeyOf } from '../../curve/index.js'
import { RingsumError } from '../../errors/index.js'
import { codeOf } from '../../internal/node/files.js'
import { field } from '../../internal/node/host/config-fields.js'
import { loadYaml } from '../../internal/node/host/config-file.js'
import { addressOf, secretKeyFromHex } from '../../keys/index.js'
import { type Keyring, noKeyFor } from '../../keys/keyring.js'
import type { RelayMinerConfig } from './config-types.js'

// pocket-relay-miner's files of secret keys in the clear. Their keys have no names, so each goes by its address.

const WHEN_MISSING = "The config's `keys` section names it"

/** A `keys_file`, a `keys_dir` with one key in each file, or both. */
type KeyFiles = NonNullable<RelayMinerConfig['keyFiles']>

const key = field('a secret key of 64 hex digits', (text) => {
  try {
    const secretKey = secretKeyFromHex(text)
    return { secretKey, address: addressOf(publicKeyOf(secretKey)) }
  } catch {
    return undefined
  }
})

const listOfKeys = z.object({ keys: z.array(key).min(1, 'must list at least one key') })

const oneKey = z
  .object({ operator_address: z.string().trim().optional(), private_key_hex: key })
  .refine(({ operator_address: stated, private_key_hex: { address } }) => !stated || stated.toLowerCase() === address, {
    path: ['operator_address'],
    message: 'is not the address of private_key_hex',
    when: ({ issues }) => issues.length === 0,
  })

async function readKeys({ file, folder }: KeyFiles): Promise<Map<string, Uint8Array>> {
  const keys = file === undefined ? [] : (await loadYaml(file, listOfKeys, WHEN_MISSING)).config.keys
  if (folder !== undefined) {
    const names = await readdir(folder).catch((error) => {
      throw new RingsumError('config/unreadable', `Could not read the keys_dir ${folder} (${codeOf(error)}).`)
    })
    for (const name of names.filter((one) => /^[^.].*\.(ya?ml|json)$/i.test(one)).sort())
      keys.push((await loadYaml(join(folder, name), oneKey, WHEN_MISSING)).config.private_key_hex)
  }
  return new Map(keys.map(({ address, secretKey }) => [address, secretKey]))
}

/** Listing the names reads the files afresh, which is how a reload takes up new keys. */
export function openKeyFiles(files: KeyFiles): Keyring {
  let keys: Map<string, Uint8Array> | undefined
  return {
    async names() {
      keys = await readKeys(files)
      return [...keys.keys()].sort()
    },
    async secretKey(address) {
      keys ??= await readKeys(files)
      const secretKey = keys.get(address)
      if (!secretKey) throw noKeyFor(address)
      return secretKey.slice()
    },
  }
}
