import { ed25519 } from '@noble/curves/ed25519.js'
import { sha3_256 } from '@noble/hashes/sha3.js'
import { RingsumError } from '../errors/index.js'
import { bytesToHex, hexToBytes, utf8 } from '../internal/bytes.js'
import type { Signer } from '../keys/index.js'

const escaped = (mark: string): string => `\\u${mark.charCodeAt(0).toString(16).padStart(4, '0')}`

/** As Go writes it: fields in the order given, a map's keys sorted, an int64 whole, and HTML's marks escaped. */
export function goJson(value: unknown): string {
  if (typeof value === 'bigint') return `${value}`
  if (typeof value !== 'object' || value === null) return JSON.stringify(value).replace(/[<>&\u2028\u2029]/g, escaped)
  const fields = value instanceof Map ? [...value].sort(([a], [b]) => (a < b ? -1 : 1)) : Object.entries(value)
  return `{${fields.map(([key, inner]) => `${goJson(key)}:${goJson(inner)}`).join()}}`
}

export const digestOf = (value: object): string => bytesToHex(sha3_256(utf8(goJson(value))))

export async function sign(signer: Signer<'ed25519'>, digest: string): Promise<string> {
  if (signer.curve !== 'ed25519') throw new RingsumError('argument/invalid', "Morse's keys are Ed25519.")
  return bytesToHex(await signer.sign(hexToBytes(digest)))
}

/** `digest` is a function, so that whatever is malformed in what it hashes gives false too. */
export function isSigned(signature: string, digest: () => string, publicKey: string): boolean {
  try {
    return ed25519.verify(hexToBytes(signature), hexToBytes(digest()), hexToBytes(publicKey), { zip215: false })
  } catch {
    return false
  }
}

export const isKey = (text: unknown): text is string => typeof text === 'string' && /^[\da-f]{64}$/i.test(text)
