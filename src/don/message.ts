import { evmAddressOf, type Hex, toHex } from '../evm/address.js'
import { concat, NO_BYTES, utf8 } from '../internal/bytes.js'
import { malformed } from './json.js'
import { valueIn } from './payload.js'
import {
  type DonIdentity,
  type DonLayout,
  type DonRecoveryOptions,
  type DonSigner,
  recoverSigner,
  signatureFromHex,
  signData,
} from './signature.js'

const ID_BYTES = 128
const METHOD_BYTES = 64
/** Where the DON's id lies in the bytes that are signed. */
export const DON_ID_AT = ID_BYTES + METHOD_BYTES
export const DON_ID_BYTES = 64
const ADDRESS_CHARACTERS = 42
const SIGNATURE_CHARACTERS = 132

/** What a user or a node says, before anyone has checked it. */
export interface DonMessage {
  id: string
  method: string
  donId: string
  /** In a reply, the user's address. Otherwise empty. */
  receiver: string
  /** The exact bytes of a JSON value, or none. */
  payload: Uint8Array
  /** `0x` and 130 hex digits. */
  signature: string
  /** Only the v2.2 layout has it on the wire. Trust it in a {@link VerifiedDonMessage} alone. */
  sender?: string
}

/** A message with the address that its signature gives. A changed message gives a stranger's, so always compare it. */
export interface VerifiedDonMessage extends DonMessage {
  /** In lower case. */
  sender: Hex
}

/** What there is to sign. */
export type DonMessageBody = Pick<DonMessage, 'id' | 'method' | 'donId'> &
  Partial<Pick<DonMessage, 'receiver' | 'payload'>>

/** Text, filled up with zeros. A NUL at its end would sign the same as the padding. The errors are Go's own texts. */
export function padded(name: string, text: string, size: number): Uint8Array {
  const bytes = utf8(text)
  if (bytes.length === 0 || bytes.length > size) throw malformed(`invalid ${name} length`)
  if (text.endsWith('\0')) throw malformed(`${name} ending with null bytes`)
  return concat([bytes, new Uint8Array(size - bytes.length)])
}

function signedBytes(body: DonMessageBody, layout?: DonLayout): Uint8Array {
  const { id, method, donId, receiver = '', payload = NO_BYTES } = body
  const names = [
    padded('message ID', id, ID_BYTES),
    padded('method name', method, METHOD_BYTES),
    padded('DON ID', donId, DON_ID_BYTES),
  ]
  if (layout === 'v2.2') return concat([...names, payload])
  const address = receiver ? utf8(receiver) : new Uint8Array(ADDRESS_CHARACTERS)
  if (address.length !== ADDRESS_CHARACTERS) throw malformed('invalid Receiver length')
  return concat([...names, address, payload])
}

/**
 * Signs a message, and its payload exactly as given: make that with `encodeDonPayload`.
 * @throws `don/malformed`, `don/unfit-signer`
 * @example
 * import { encodeDonPayload, signDonMessage } from 'ringsum/don'
 *
 * const message = await signDonMessage({ signer, id: '1', method: 'echo', donId, payload: encodeDonPayload({ a: 1 }) })
 */
export async function signDonMessage(
  options: DonMessageBody & { signer: DonSigner; layout?: DonLayout; signal?: AbortSignal },
): Promise<DonMessage> {
  const { id, method, donId, receiver = '', payload = NO_BYTES, signer, layout } = options
  const body = { id, method, donId, receiver, payload: payload.length > 0 ? valueIn(payload) : payload }
  const signature = toHex(await signData(signedBytes(body, layout), options))
  if (layout !== 'v2.2' || !('curve' in signer)) return { ...body, signature }
  return { ...body, signature, receiver: '', sender: evmAddressOf(signer.publicKey).toLowerCase() }
}

export function verifyMessage(
  message: DonMessage,
  options: DonRecoveryOptions,
  likely?: DonIdentity,
): VerifiedDonMessage {
  if (message.signature.length !== SIGNATURE_CHARACTERS) throw malformed('invalid hex-encoded signature length')
  const data = signedBytes(message, options.layout)
  const signature = signatureFromHex(message.signature)
  const sender = signature && recoverSigner(data, signature, options, likely)?.address
  if (!sender) throw malformed('invalid signature')
  if (options.layout !== 'v2.2') return { ...message, sender }
  if (sender !== message.sender?.toLowerCase()) throw malformed('invalid signer address')
  // That layout does not sign a receiver.
  return { ...message, sender, receiver: '' }
}

/**
 * Checks a message's fields as Go does, and recovers its sender.
 * @throws `don/malformed`
 */
export const verifyDonMessage = (message: DonMessage, options: DonRecoveryOptions = {}): VerifiedDonMessage =>
  verifyMessage(message, options)
