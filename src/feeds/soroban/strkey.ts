import { base32 } from '@scure/base'
import { concat, requireBytes } from '../../internal/bytes.js'
import { invalidField } from '../fields.js'

// The version bytes that make an address begin with G and with C.
const ACCOUNT = 0x30
const CONTRACT = 0x10

/** CRC-16/XMODEM, low byte first. */
function checksum(bytes: Uint8Array): number[] {
  let crc = 0
  for (const byte of bytes) {
    crc ^= byte << 8
    for (let bit = 0; bit < 8; bit++) crc = ((crc << 1) ^ (crc & 0x8000 ? 0x1021 : 0)) & 0xffff
  }
  return [crc & 0xff, crc >> 8]
}

function strkey(version: number, key: Uint8Array): string {
  const bytes = concat([[version], key])
  return base32.encode(concat([bytes, checksum(bytes)]))
}

/** The `G…` address of an Ed25519 key. */
export function sorobanAddressOf(publicKey: Uint8Array): string {
  requireBytes('publicKey', publicKey, 32)
  return strkey(ACCOUNT, publicKey)
}

export function contractIdOf(address: string): Uint8Array {
  const id = /^C[A-Z2-7]{55}$/.test(address) && base32.decode(address).subarray(1, 33)
  if (id && strkey(CONTRACT, id) === address) return id
  throw invalidField('contractAddress', "a contract's address, C… with a good checksum")
}
