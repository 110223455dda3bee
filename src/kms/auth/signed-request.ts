import { RingsumError } from '../../errors/index.js'
import { toHex } from '../../evm/address.js'
import { hashPersonalMessage, recoverEvmAddress } from '../../evm/message.js'
import { hexToBytes } from '../../internal/bytes.js'
import { sha256 } from '../../internal/sha256.js'
import { type HeaderList, headerOf } from '../../net/http.js'
import { type RecordUpdate, usedOnce } from '../pipeline/records.js'

/** The bounds on requests signed with EIP-191. */
export interface SignedRequestOptions {
  /** How far a request's time may be from ours, either way. Default 300. */
  timestampWindowSeconds?: number
  /** How long a nonce is remembered. Never less than twice the window. Default 600. */
  nonceTtlSeconds?: number
}

/** @throws `kms/invalid-headers` */
export function signedHeadersOf(headers: HeaderList): Record<'client' | 'timestamp' | 'nonce' | 'signature', string> {
  function header(name: string, pattern: RegExp, expected: string): string {
    const value = headerOf(headers, name.toLowerCase())
    if (value !== undefined && pattern.test(value)) return value
    throw new RingsumError('kms/invalid-headers', `The header ${name} must be ${expected}.`)
  }
  return {
    client: header('X-Client-Id', /^0x[0-9a-f]{40}$/i, 'an Ethereum address'),
    timestamp: header('X-Timestamp', /^\d{1,15}$/, 'a time in Unix seconds'),
    nonce: header('X-Nonce', /^[\w-]{1,160}$/, 'a UUID or random hex'),
    signature: header('X-Signature', /^0x[0-9a-f]{130}$/i, '65 bytes in hex'),
  }
}

/** Gives the sender in lower case, and the record that uses up the nonce. */
export function verifySignedRequest(
  request: { headers: HeaderList; bodies?: readonly Uint8Array[] },
  { timestampWindowSeconds = 300, nonceTtlSeconds = 600 }: SignedRequestOptions = {},
  now: number,
): { address: string; nonce: RecordUpdate } {
  const refusal = (message: string): RingsumError => new RingsumError('kms/unauthenticated', message)
  const { client, timestamp, nonce, signature } = signedHeadersOf(request.headers)
  if (Math.abs(Math.floor(now / 1000) - Number(timestamp)) > timestampWindowSeconds)
    throw refusal(`X-Timestamp is more than ${timestampWindowSeconds} seconds from the signer's clock.`)

  const address = client.toLowerCase()
  const isSigned = request.bodies?.some((body) => {
    const digest = hashPersonalMessage(`${timestamp}|${nonce}|${toHex(sha256(body))}`)
    return recoverEvmAddress({ digest, signature: hexToBytes(signature.slice(2)) })?.toLowerCase() === address
  })
  if (!isSigned) throw refusal('X-Signature is not the signature of X-Client-Id over this request.')

  // A request dated one window ahead stays fresh for two.
  const expiresAt = now + Math.max(nonceTtlSeconds, 2 * timestampWindowSeconds + 1) * 1000
  return { address, nonce: usedOnce(`nonce/${address}/${nonce}`, expiresAt, () => refusal('X-Nonce has been used.')) }
}
