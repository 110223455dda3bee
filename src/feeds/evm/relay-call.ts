import { numberToBytesBE } from '@noble/curves/utils.js'
import { bytesToBigInt, concat, equalBytes, isBytes } from '../../internal/bytes.js'
import type { SignedTssMessage } from '../../tss/index.js'
import { invalidField } from '../fields.js'

/** Of `relay(bytes message, address randomAddr, uint256 signature)`. */
const SELECTOR = [0xbc, 0x3d, 0xf4, 0xfc]
const WORD = 32

export function encodeRelayCall({ message, randomAddr, s }: SignedTssMessage): Uint8Array {
  if (!isBytes(randomAddr, 20)) throw invalidField('signed.randomAddr', '20 bytes')
  if (!isBytes(s, WORD)) throw invalidField('signed.s', '32 bytes')
  const padding = new Uint8Array(-message.length & (WORD - 1))
  const [offset, length] = [numberToBytesBE(3 * WORD, WORD), numberToBytesBE(message.length, WORD)]
  return concat([SELECTOR, offset, new Uint8Array(12), randomAddr, s, length, message, padding])
}

/** Takes the one canonical encoding, so that the contract cannot read another message than the one that we check. */
export function decodeRelayCall(data: Uint8Array): SignedTssMessage | undefined {
  const words = data.subarray(SELECTOR.length)
  if (words.length < 4 * WORD) return undefined
  const length = Number(bytesToBigInt(words.subarray(3 * WORD, 4 * WORD)))
  const signed = {
    randomAddr: words.subarray(2 * WORD - 20, 2 * WORD),
    s: words.subarray(2 * WORD, 3 * WORD),
    message: words.subarray(4 * WORD, 4 * WORD + length),
  }
  return equalBytes(encodeRelayCall(signed), data) ? signed : undefined
}
