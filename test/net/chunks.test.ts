import { expect, test } from 'vitest'
import { Chunks } from '../../src/net/node/chunks.js'

test.each([0, 1, 1023, 1024, 1025, 5000])('%i chunks of one byte are joined whole and in order', (count) => {
  const body = Buffer.from(Array.from({ length: count }, (_, i) => i % 251))
  const chunks = new Chunks()
  for (const byte of body) chunks.push(Buffer.of(byte))
  expect(chunks.joined().equals(body)).toBe(true)
})
