import * as z from 'zod'
import { RingsumError } from '../../../errors/index.js'
import { flag, kindsBy, name, oneOf, url, wholeNumber } from '../../../internal/node/host/config-fields.js'
import { expandHome, readNamedFile } from '../../../internal/node/host/files.js'
import { CURVES, PURPOSES, type VaultOptions } from '../../../keys/index.js'
import { type Device, openDevice } from '../devices.js'
import type { KeySource } from '../settings.js'
import { requireVariable } from '../variables.js'

const endpoint = url('https', 'http')
const hex = z.string().regex(/^(0x)?([0-9a-f]{2})+$/i, 'must be bytes in hex')

const vaultFields = {
  endpoint,
  token_env: name.optional(),
  token_file: name.optional(),
  namespace: name.optional(),
}

const keyOn = <P extends Device['provider'], S extends z.ZodRawShape>(provider: P, fields: S) =>
  z.strictObject({
    id: name,
    purpose: oneOf(...PURPOSES),
    enabled: flag.optional(),
    created: z.iso.date('must be a date such as 2026-01-31').transform(Date.parse).optional(),
    provider: z.literal(provider),
    ...fields,
  })

/** An entry of `keys` in our file. Secrets are named, never written in it. */
export const deviceKey = kindsBy(
  'provider',
  z.discriminatedUnion(
    'provider',
    [
      keyOn('aws-kms', { key_id: name, region: name.optional(), endpoint: endpoint.optional() }),
      keyOn('pkcs11', {
        module: name.transform(expandHome),
        pin_env: name,
        token: name.optional(),
        label: name.optional(),
        object_id: hex.optional(),
      }),
      keyOn('fortanix', { endpoint, api_key_env: name, kid: name.optional(), name: name.optional() }).refine(
        (key) => !key.kid !== !key.name,
        'needs either kid or name',
      ),
      keyOn('ledger', { path: name.optional() }),
      keyOn('vault', { ...vaultFields, name, mount: name.optional(), version: wholeNumber.optional() }),
      keyOn('vault-kv', {
        ...vaultFields,
        path: name,
        field: name.optional(),
        curve: oneOf(...CURVES).default('secp256k1'),
      }),
    ],
    'must be aws-kms, pkcs11, fortanix, ledger, vault or vault-kv',
  ),
)

type PathOf = (path: string) => string

function vaultToken(
  { token_env, token_file }: { token_env?: string; token_file?: string },
  pathOf: PathOf,
): VaultOptions['token'] {
  if (token_file && token_env) throw new RingsumError('config/invalid', 'Give either token_env or token_file.')
  if (token_file) return () => readNamedFile(pathOf(token_file), 'the token')
  return requireVariable(token_env ?? 'VAULT_TOKEN', "Vault's token")
}

function deviceOf(key: z.output<typeof deviceKey>, pathOf: PathOf): Device {
  switch (key.provider) {
    case 'aws-kms':
      return { ...key, keyId: key.key_id }
    case 'pkcs11': {
      const id = key.object_id === undefined ? undefined : Buffer.from(key.object_id.replace(/^0x/i, ''), 'hex')
      return { ...key, id, pin: requireVariable(key.pin_env, "the token's PIN") }
    }
    case 'fortanix': {
      const apiKey = requireVariable(key.api_key_env, 'the API key')
      return { ...key, apiKey, key: key.kid ? { kid: key.kid } : { name: key.name as string } }
    }
    case 'ledger':
      return key
    case 'vault':
    case 'vault-kv':
      return { ...key, token: vaultToken(key, pathOf) }
  }
}

export function deviceKeySource(key: z.output<typeof deviceKey>, pathOf: PathOf): KeySource {
  const { id, purpose, enabled, created: createdAt } = key
  const source: KeySource = async ({ own }) => {
    try {
      return [{ id, purpose, enabled, createdAt, signer: own(await openDevice(deviceOf(key, pathOf))) }]
    } catch (error) {
      throw error instanceof RingsumError ? new RingsumError(error.code, `The key "${id}": ${error.message}`) : error
    }
  }
  return Object.assign(source, { id })
}
