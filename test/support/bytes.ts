import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'

export const bytes = (hex) => Uint8Array.from(Buffer.from(hex, 'hex'))
export const hex = (value) => Buffer.from(value).toString('hex')
export const utf8 = (text) => new TextEncoder().encode(text)
export const text = (value) => new TextDecoder().decode(value)
export const sha256 = (value) => Uint8Array.from(createHash('sha256').update(value).digest())

/** 32 arbitrary bytes that are the same in every run. */
export const seeded = (...label) => sha256(label.join(' '))
export const bytes32 = (value: bigint) => bytes(value.toString(16).padStart(64, '0'))

export function flipped(value, at) {
  const copy = Uint8Array.from(value)
  copy[at < 0 ? copy.length + at : at] ^= 1
  return copy
}

export const vectors = (name) => JSON.parse(readFileSync(new URL(`../vectors/${name}.json`, import.meta.url), 'utf8'))
