import { base64 } from '@scure/base'
import { RingsumError } from '../errors/index.js'
import { hexToBytes, NO_BYTES, textOf, utf8 } from '../internal/bytes.js'
import { disposable } from '../internal/disposable.js'
import { orNothing } from '../internal/or-nothing.js'
import { createFetchClient } from '../net/fetch-client.js'
import { type HttpClient, parseHttpUrl } from '../net/http.js'
import {
  askDevice,
  createDeviceSigner,
  DEVICE_TIMEOUT_MS,
  type DeviceKey,
  type DeviceSigner,
  keyOfSpki,
} from './device.js'

const NAME = 'Vault'
const MAX_ANSWER_BYTES = 2 ** 20

const ADVICE: Readonly<Record<number, string>> = {
  307: 'This server is a standby. Give the address of the active one.',
  400: 'It refused the request. Check the type of the key, and that its version may still sign.',
  403: 'The token has expired, or its policy does not allow this.',
  404: 'There is nothing at this path.',
  503: 'It is sealed, or down for maintenance.',
}

/** How to reach HashiCorp Vault. */
export interface VaultOptions {
  /** Such as `https://vault.internal:8200`. */
  endpoint: string
  /** A function is called for each request, so that it can follow a token that Vault Agent renews. */
  token: string | (() => Promise<string>)
  namespace?: string
  /** Default: `fetch`. */
  http?: HttpClient
}

interface TransitKey {
  type: string
  derived: boolean
  keys: Record<string, { public_key?: string }>
}

/** Gives a function that reads a path, or posts `fields` to it, and gives the `data` of the answer. */
function vaultAt({ endpoint, token, namespace, http = createFetchClient() }: VaultOptions) {
  const { origin } = parseHttpUrl(endpoint)
  return async <T>(path: string, signal: AbortSignal, fields?: object): Promise<T> => {
    const secret = (typeof token === 'string' ? token : await token()).trim()
    // The error of `fetch` for a bad header would quote it.
    if (!/^[!-~]+$/.test(secret)) throw new Error('the token is empty, or has characters that no token has.')
    const headers = Object.entries({ 'x-vault-token': secret, ...(namespace && { 'x-vault-namespace': namespace }) })
    const url = `${origin}/v1/${path.split('/').filter(Boolean).map(encodeURIComponent).join('/')}`
    const { status, body } = await http.send(
      { method: fields ? 'POST' : 'GET', url, headers, body: fields ? utf8(JSON.stringify(fields)) : NO_BYTES },
      { timeoutMs: DEVICE_TIMEOUT_MS, maxBytes: MAX_ANSWER_BYTES, signal },
    )
    // So would that of JSON quote the answer, which may hold a key.
    const data = status === 200 && orNothing(() => JSON.parse(textOf(body)).data)
    if (data) return data
    throw new Error(`status ${status} from ${path}. ${ADVICE[status] ?? 'That is no answer that Vault gives.'}`)
  }
}

function keyIn({ type, derived, keys }: TransitKey, version: number | undefined): DeviceKey & { version: number } {
  if (derived || (type !== 'ed25519' && type !== 'ecdsa-p256'))
    throw new Error(
      `the key is ${derived ? 'derived' : `of the type ${type}`}, and must be a plain ed25519 or ecdsa-p256.`,
    )
  const versions = Object.keys(keys).map(Number)
  // Each version is another key, with another address, so a rotation must not change which one signs.
  if (version === undefined && `${versions}` !== '1')
    throw new Error(`the key has been rotated. Say which version signs: ${versions.join(', ')}.`)
  const text = keys[version ?? 1]?.public_key
  if (!text) throw new Error(`the key has no version ${version}.`)
  const bytes = base64.decode(text.replace(/-----.*-----|\s/g, ''))
  return { version: version ?? 1, ...(type === 'ed25519' ? { curve: type, publicKey: bytes } : keyOfSpki(bytes)) }
}

/**
 * A signer for an Ed25519 or P-256 key of Vault's Transit engine, which is at `mount`, by default `transit`. The token
 * needs `read` on `<mount>/keys/<name>` and `update` on `<mount>/sign/<name>`. A key that was rotated needs `version`.
 * @throws `signer/unavailable`
 */
export async function openVaultSigner(
  options: VaultOptions & { name: string; mount?: string; version?: number },
): Promise<DeviceSigner & AsyncDisposable> {
  const { name, mount = 'transit' } = options
  const ask = vaultAt(options)
  const { version, ...key } = await askDevice(NAME, async (signal) =>
    keyIn(await ask<TransitKey>(`${mount}/keys/${name}`, signal), options.version),
  )
  async function sign(data: Uint8Array, signal: AbortSignal): Promise<Uint8Array> {
    const fields = { input: base64.encode(data), key_version: version, prehashed: key.curve === 'p256' }
    const { signature } = await ask<{ signature: string }>(`${mount}/sign/${name}`, signal, fields)
    return base64.decode(signature.replace(/^vault:v\d+:/, ''))
  }
  return disposable(createDeviceSigner({ ...key, name: NAME, format: 'der', sign }))
}

/**
 * Reads a secret key in hex from Vault's KV engine, since Transit has no secp256k1. `path` is that of the HTTP API, such
 * as `secret/data/hot` in version 2 of the engine, and `field` is `value` by default. The caller wipes the result.
 * @throws `signer/unavailable`, `key/invalid`
 */
export async function secretKeyFromVault(
  options: VaultOptions & { path: string; field?: string },
): Promise<Uint8Array> {
  const { path, field = 'value' } = options
  type Fields = Record<string, unknown>
  const found = await askDevice(NAME, (signal) => vaultAt(options)<Fields>(path, signal))
  const fields = typeof found.data === 'object' ? (found.data as Fields | null) : found
  const digits = /^\s*(?:0x)?([0-9a-f]{64})\s*$/i.exec(`${fields?.[field]}`)?.[1]
  if (digits) return hexToBytes(digits)
  throw new RingsumError('key/invalid', `The field "${field}" of ${path} in Vault is missing, or is not 64 hex digits.`)
}
