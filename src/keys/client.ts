import type { DescMessage, DescMethodUnary, MessageInitShape, MessageShape } from '@bufbuild/protobuf'
import { type ErrorCode, RingsumError } from '../errors/index.js'
import { type Key, SignerService, type SignRequest } from '../gen/ringsum/signer_pb.js'
import { textOf } from '../internal/bytes.js'
import { decodeMessage, encodeMessage } from '../internal/protobuf.js'
import { createFetchClient } from '../net/fetch-client.js'
import { type HttpClient, type HttpResponse, headerOf, parseHttpUrl } from '../net/http.js'
import { verifiedSignature } from './device.js'
import type { Purpose } from './purpose.js'
import type { Curve, Signer } from './signer.js'

const MAX_ANSWER_BYTES = 8 * 2 ** 20

/** Options of {@link createSignerClient}. */
export interface SignerClientOptions {
  url: string
  /** An API key or a JWT. */
  apiKey?: string
  /** Default 15,000. */
  timeoutMs?: number
  /** Default: `fetch`. */
  http?: HttpClient
}

/** A key on a signer server. */
export interface RemoteKey {
  id: string
  purpose: Purpose
  curve: Curve
  publicKey: Uint8Array
  address: string
  usable: boolean
}

/** A client of `ringsum.signer.v1`. A refusal is thrown with the server's own code, such as `policy/refused`. */
export interface SignerClient {
  keys(): Promise<RemoteKey[]>
  key(keyId: string): Promise<RemoteKey>
  status(): Promise<{ healthy: boolean; failing: string[]; caller: string }>
  /** A refusal for want of WebAuthn has `details.challenge`. */
  sign(request: {
    keyId: string
    payload: SignRequest['payload']
    requestId?: string
    secondFactor?: string
    signal?: AbortSignal
  }): Promise<{ signature: Uint8Array; signedTransaction: Uint8Array }>
  /** A raw or relay key as a {@link Signer}, which verifies each signature. A relay key needs each digest's `content`. */
  signer<C extends Curve>(keyId: string, curve: C): Promise<Signer<C>>
}

function refusalIn({ status, headers, body }: HttpResponse): RingsumError {
  const code = headerOf(headers, 'ringsum-code') as ErrorCode | undefined
  if (!code) return new RingsumError('signer/unavailable', `The signer server answered with status ${status}.`)
  const details = { challenge: headerOf(headers, 'ringsum-challenge') }
  return new RingsumError(code, JSON.parse(textOf(body)).message, { details })
}

function remoteKeyOf(key: Key | undefined): RemoteKey {
  if (!key) throw new RingsumError('signer/unavailable', 'The signer server gave no key.')
  const { id, purpose, curve, publicKey, address, usable } = key
  return { id, purpose: purpose as Purpose, curve: curve as Curve, publicKey, address, usable }
}

/**
 * Speaks to `ringsum-signer`, from Node or a browser.
 * @example
 * const signer = await createSignerClient({ url, apiKey }).signer('supplier', 'secp256k1')
 */
export function createSignerClient(options: SignerClientOptions): SignerClient {
  const { apiKey, timeoutMs = 15_000, http = createFetchClient() } = options
  const base = `${parseHttpUrl(options.url).href.replace(/\/$/, '')}/${SignerService.typeName}`
  const { listKeys, getKey, getStatus, sign: signMethod } = SignerService.method

  async function call<I extends DescMessage, O extends DescMessage>(
    method: DescMethodUnary<I, O>,
    request: MessageInitShape<I>,
    { secondFactor, signal }: { secondFactor?: string; signal?: AbortSignal } = {},
  ): Promise<MessageShape<O>> {
    const headers = Object.entries({
      'content-type': 'application/proto',
      ...(apiKey && { authorization: `Bearer ${apiKey}` }),
      ...(secondFactor && { 'x-second-factor': secondFactor }),
    })
    const response = await http.send(
      { method: 'POST', url: `${base}/${method.name}`, headers, body: encodeMessage(method.input, request) },
      { timeoutMs, maxBytes: MAX_ANSWER_BYTES, signal },
    )
    const reply = response.status === 200 && decodeMessage(method.output, response.body)
    if (reply) return reply
    throw refusalIn(response)
  }

  const key: SignerClient['key'] = async (keyId) => remoteKeyOf((await call(getKey, { keyId })).key)
  const sign: SignerClient['sign'] = ({ keyId, payload, requestId, ...how }) =>
    call(signMethod, { keyId, payload, requestId }, how)

  async function signer<C extends Curve>(keyId: string, curve: C): Promise<Signer<C>> {
    const remote = await key(keyId)
    const { purpose, publicKey } = remote
    if (remote.curve !== curve)
      throw new RingsumError('kms/wrong-curve', `"${keyId}" is on ${remote.curve}, not ${curve}.`)
    if (purpose !== 'raw' && purpose !== 'relay')
      throw new RingsumError(
        'kms/wrong-purpose',
        `"${keyId}" is a ${purpose} key, and a Signer needs a raw or relay key.`,
      )
    return {
      curve,
      publicKey,
      async sign(data, { signal, content } = {}) {
        const { kind, bytes } = (purpose === 'relay' && content?.()) || { kind: 'raw' as const, bytes: data }
        const { signature } = await sign({ keyId, payload: { case: kind, value: bytes }, signal })
        const verified = verifiedSignature(remote, data, signature.subarray(0, 64), 'compact')
        if (verified) return verified
        throw new RingsumError('signer/bad-signature', 'The signer server gave a signature that does not verify.')
      },
    }
  }

  return {
    keys: async () => (await call(listKeys, {})).keys.map(remoteKeyOf),
    key,
    status: () => call(getStatus, {}),
    sign,
    signer,
  }
}
