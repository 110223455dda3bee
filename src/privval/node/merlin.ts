// Merlin transcripts, on as much of STROBE-128 as they use.
import { keccakP } from '@noble/hashes/sha3.js'
import { swap32IfBE } from '@noble/hashes/utils.js'
import { utf8 } from '../../internal/bytes.js'

const RATE = 166
const FLAGS = { metadata: 0x12, data: 0x02, draw: 0x07 }

export interface Transcript {
  append(label: string, data: Uint8Array): void
  draw(label: string, length: number): Uint8Array
}

export function createTranscript(name: string): Transcript {
  const state = new Uint8Array(200)
  const words = new Uint32Array(state.buffer)
  let position = 0
  let operationStart = 0

  function permute(): void {
    keccakP(swap32IfBE(words))
    swap32IfBE(words)
  }

  function mix(at: number, byte: number): void {
    state[at] = (state[at] as number) ^ byte
  }

  function endBlock(): void {
    mix(position, operationStart)
    mix(position + 1, 0x04)
    mix(RATE + 1, 0x80)
    permute()
    position = 0
    operationStart = 0
  }

  function absorb(bytes: Iterable<number>): void {
    for (const byte of bytes) {
      mix(position, byte)
      if (++position === RATE) endBlock()
    }
  }

  function squeeze(): number {
    const byte = state[position] as number
    state[position] = 0
    if (++position === RATE) endBlock()
    return byte
  }

  function begin(flags: number): void {
    const previousStart = operationStart
    operationStart = position + 1
    absorb([previousStart, flags])
  }

  function announce(label: string, length: number): void {
    begin(FLAGS.metadata)
    absorb(utf8(label))
    absorb([0, 8, 16, 24].map((shift) => (length >>> shift) & 0xff))
  }

  function append(label: string, data: Uint8Array): void {
    announce(label, data.length)
    begin(FLAGS.data)
    absorb(data)
  }

  function draw(label: string, length: number): Uint8Array {
    announce(label, length)
    begin(FLAGS.draw)
    if (position !== 0) endBlock()
    return Uint8Array.from({ length }, squeeze)
  }

  state.set([1, RATE + 2, 1, 0, 1, 96, ...utf8('STROBEv1.0.2')])
  permute()
  begin(FLAGS.metadata)
  absorb(utf8('Merlin v1.0'))
  append('dom-sep', utf8(name))
  return { append, draw }
}
