import { existsSync, readFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { buildEvmTransaction, decodeEvmPreimage } from 'ringsum/feeds/evm'
import { encodeOriginator, hashOriginator } from 'ringsum/tss'
import { expect, test } from 'vitest'
import { bytes, hex } from '../support/bytes.js'
import { repository } from '../support/processes.js'
import { expectDecoded, expectGenuine, signedIn, tunnelIn } from '../support/tss.js'

// These come from the tests of Band's own repositories, under licences that keep them out of this one.
const file = resolve(repository, process.env.RINGSUM_TSS_VECTORS ?? '../shared/vectors/tss.json')
if (!existsSync(file))
  throw new Error(`Band's published vectors are not at ${file}. Set RINGSUM_TSS_VECTORS to their file.`)
const { published, relayTransactions, originators } = JSON.parse(readFileSync(file, 'utf8'))

test.each(published)('$name', (vector) => {
  expectGenuine(vector)
  if (vector.decoded) expectDecoded(vector)
})

test.each(relayTransactions)('$name', (vector) => {
  const relay = decodeEvmPreimage(bytes(vector.unsignedTx))
  expect(relay).toMatchObject({ chainId: BigInt(vector.chainId), nonce: BigInt(vector.nonce), to: vector.to })
  expect(relay.signed).toEqual(signedIn(vector))
  expect(hex(buildEvmTransaction(relay).digest)).toBe(vector.signingHash)
  expectDecoded(vector)
})

test.each(originators)('the originator of tunnel $tunnelId', (vector) => {
  expect(hex(encodeOriginator(tunnelIn(vector)))).toBe(vector.encoded)
  expect(hex(hashOriginator(tunnelIn(vector)))).toBe(vector.hash)
})
