import type { DescMessage, DescMethodUnary, MessageInitShape, MessageShape } from '@bufbuild/protobuf'
import { type ErrorCode, RingsumError } from '../errors/index.js'
import { type Approval, type Key, SignerService, type SignRequest } from '../gen/ringsum/signer_pb.js'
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

/** A request that waits for people on a signer server. */
export interface RemoteApproval {
  id: string
  status: 'pending' | 'approved' | 'rejected'
  key: string
  caller: string
  operation: string
  /** What it does, as the audit log would have it. */
  intent: unknown
  /** What its caller sent, where the intent does not say it all. */
  request?: unknown
  quorums: { rule: string; approvers: string[]; minApprovals: number }[]
  approvedBy: string[]
  rejectedBy?: string
  /** In milliseconds since 1970. */
  expiresAt: number
}

/** A client of `ringsum.signer.v1`. A refusal is thrown with the server's own code, such as `policy/refused`. */
export interface SignerClient {
  keys(): Promise<RemoteKey[]>
  key(keyId: string): Promise<RemoteKey>
  status(): Promise<{ healthy: boolean; failing: string[]; caller: string }>
  /** A refusal for want of WebAuthn has `details.challenge`, and one that waits for people has `details.approval`. */
  sign(request: {
    keyId: string
    payload: SignRequest['payload']
    requestId?: string
    secondFactor?: string
    signal?: AbortSignal
  }): Promise<{ signature: Uint8Array; signedTransaction: Uint8Array }>
  /** A raw or relay key as a {@link Signer}, which verifies each signature. A relay key needs each digest's `content`. */
  signer<C extends Curve>(keyId: string, curve: C): Promise<Signer<C>>
  /** The open requests that this caller made, or may decide. */
  approvals(): Promise<RemoteApproval[]>
  /** Agrees to a request, with the approver's own TOTP code or WebAuthn assertion. */
  approve(request: { id: string; secondFactor?: string }): Promise<RemoteApproval>
  reject(request: { id: string }): Promise<RemoteApproval>
}

function refusalIn({ status, headers, body }: HttpResponse): RingsumError {
  const code = headerOf(headers, 'ringsum-code') as ErrorCode | undefined
  if (!code) return new RingsumError('signer/unavailable', `The signer server answered with status ${status}.`)
  const details = { challenge: headerOf(headers, 'ringsum-challenge'), approval: headerOf(headers, 'ringsum-approval') }
  return new RingsumError(code, JSON.parse(textOf(body)).message, { details })
}

function remoteKeyOf(key: Key | undefined): RemoteKey {
  if (!key) throw new RingsumError('signer/unavailable', 'The signer server gave no key.')
  const { id, purpose, curve, publicKey, address, usable } = key
  return { id, purpose: purpose as Purpose, curve: curve as Curve, publicKey, address, usable }
}

function remoteApprovalOf(approval: Approval | undefined): RemoteApproval {
  if (!approval) throw new RingsumError('signer/unavailable', 'The signer server gave no approval.')
  const { id, status, keyId: key, caller, operation, intent, request, approvedBy, rejectedBy, expiresAt } = approval
  return {
    ...{ id, status: status as RemoteApproval['status'], key, caller, operation },
    intent: JSON.parse(intent),
    request: request ? JSON.parse(request) : undefined,
    quorums: approval.quorums.map(({ rule, approvers, minApprovals }) => ({ rule, approvers, minApprovals })),
    ...{ approvedBy, rejectedBy: rejectedBy || undefined, expiresAt: Date.parse(expiresAt) },
  }
}

/**
 * Speaks to `ringsum-signer`, from Node or a browser.
 * @example
 * import { createSignerClient } from 'ringsum/keys'
 *
 * const signer = await createSignerClient({ url, apiKey }).signer('supplier', 'secp256k1')
 */
export function createSignerClient(options: SignerClientOptions): SignerClient {
  const { apiKey, timeoutMs = 15_000, http = createFetchClient() } = options
  const base = `${parseHttpUrl(options.url).href.replace(/\/$/, '')}/${SignerService.typeName}`
  const { listKeys, getKey, getStatus, sign: signMethod, listApprovals, approve, reject } = SignerService.method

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
    approvals: async () => (await call(listApprovals, {})).approvals.map(remoteApprovalOf),
    approve: async ({ id, secondFactor }) => remoteApprovalOf((await call(approve, { id }, { secondFactor })).approval),
    reject: async ({ id }) => remoteApprovalOf((await call(reject, { id })).approval),
  }
}
