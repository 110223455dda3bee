import { base64 } from '@scure/base'
import { textOf, utf8 } from '../internal/bytes.js'
import { disposable } from '../internal/disposable.js'
import { createFetchClient } from '../net/fetch-client.js'
import { type HttpClient, parseHttpUrl } from '../net/http.js'
import { askDevice, createDeviceSigner, DEVICE_TIMEOUT_MS, type DeviceSigner, keyOfSpki } from './device.js'

const NAME = 'Fortanix DSM'
const MAX_ANSWER_BYTES = 2 ** 16

/** Options of {@link openFortanixSigner}. */
export interface FortanixOptions {
  /** Such as `https://amer.smartkey.io`. */
  endpoint: string
  /** The application's API key, as DSM shows it. */
  apiKey: string
  key: { kid: string } | { name: string }
  /** Default: `fetch`. */
  http?: HttpClient
}

/**
 * A signer for a secp256k1, P-256 or Ed25519 key in Fortanix DSM.
 * @throws `signer/unavailable`
 */
export async function openFortanixSigner(options: FortanixOptions): Promise<DeviceSigner & AsyncDisposable> {
  const { apiKey, key, http = createFetchClient() } = options
  const { origin } = parseHttpUrl(options.endpoint)

  async function post(path: string, fields: object, wanted: string, signal: AbortSignal): Promise<Uint8Array> {
    const headers = Object.entries({ authorization: `Basic ${apiKey}`, 'content-type': 'application/json' })
    const { status, body } = await http.send(
      { method: 'POST', url: `${origin}/crypto/v1/${path}`, headers, body: utf8(JSON.stringify(fields)) },
      { timeoutMs: DEVICE_TIMEOUT_MS, maxBytes: MAX_ANSWER_BYTES, signal },
    )
    if (status !== 200) throw new Error(`status ${status} from ${path}. Check the API key, and the key's name or id.`)
    return base64.decode(JSON.parse(textOf(body))[wanted])
  }

  const found = await askDevice(NAME, async (signal) => keyOfSpki(await post('keys/info', key, 'pub_key', signal)))
  // DSM hashes `data` itself, and signs `hash` as it is.
  const [field, hash_alg] = found.curve === 'ed25519' ? ['data', 'SHA512'] : ['hash', 'SHA256']
  return disposable(
    createDeviceSigner({
      ...found,
      name: NAME,
      format: 'der',
      sign: (data, signal) => post('sign', { key, hash_alg, [field]: base64.encode(data) }, 'signature', signal),
    }),
  )
}
