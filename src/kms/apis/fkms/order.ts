import { isRingsumError, RingsumError } from '../../../errors/index.js'
import { invalidField } from '../../../feeds/fields.js'
import type { PriceTransaction } from '../../../feeds/index.js'
import type { Tss } from '../../../gen/fkms/signer_pb.js'
import type { SignedTssMessage, TunnelPacket } from '../../../tss/index.js'
import type { FeedChain } from './chains.js'

/** A value that the caller chose, and the name of the request's field that holds it. */
export interface Term<T = string> {
  field: string
  value: T
}

/** What a route must agree to. A chain leaves out those that it lacks. */
export interface Terms {
  contract: Term
  network?: Term
  codeHash?: Term
  chainPubkey?: Term
  feeDenom?: Term
  rpcUrls?: Term<readonly string[]>
}

/** One call of any chain's method. Only its account is read at first, so that any later refusal is audited. */
export interface Call<Signed> {
  chain: FeedChain
  account: Term
  read(): Order<Signed>
}

/** What a call asks for. */
export interface Order<Signed> {
  signed: Term<SignedTssMessage>
  terms: Terms
  /** The fields that set the fee. */
  feeField: string
  /** Checks every field, and touches no network. */
  build(parts: OrderParts): PriceTransaction<Signed>
  /** Gives the final transaction, where that takes a server's answer. */
  complete?(parts: OrderParts, signal: AbortSignal): Promise<PriceTransaction<Signed>>
}

export interface OrderParts {
  packet: TunnelPacket
  publicKey: Uint8Array
  nowMs: number
}

export const inPayload = (name: string): string =>
  `signer_payload.${name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`)}`

export const termOf = <Payload, Name extends keyof Payload & string>(
  payload: Payload,
  name: Name,
): Term<Payload[Name]> => ({
  field: inPayload(name),
  value: payload[name],
})

export function partsOf<Payload>(request: { signerPayload?: Payload; tss?: Tss }): [Payload, Term<SignedTssMessage>] {
  const { signerPayload, tss } = request
  if (!signerPayload) throw invalidField('signer_payload', 'given')
  if (!tss) throw invalidField('tss', 'given')
  return [
    signerPayload,
    { field: 'tss', value: { message: tss.message, randomAddr: tss.randomAddr, s: tss.signatureS } },
  ]
}

/** Puts the name of a request's field before a refusal that does not have one. */
export function blaming<T>(field: string, run: () => T): T {
  try {
    return run()
  } catch (error) {
    if (!isRingsumError(error)) throw error
    throw new RingsumError(error.code, `${field}: ${error.message}`, { details: { ...error.details, field } })
  }
}

/** The builders name a field as the SDK does, and the caller knows it by its name on the wire. */
export function inCallersTerms(error: unknown, signedField: string): unknown {
  if (isRingsumError(error, 'feeds/unfit-prices'))
    return new RingsumError(error.code, `${signedField}: ${error.message}`)
  if (!isRingsumError(error, 'feeds/invalid-field')) return error
  const { field, expected } = error.details as { field: string; expected: string }
  const inSigned = {
    'signed.randomAddr': 'tss.random_addr',
    'signed.s': 'tss.signature_s',
    'packet.createdAt': "tss.message's time",
  }
  return invalidField(inSigned[field as keyof typeof inSigned] ?? inPayload(field), expected)
}
