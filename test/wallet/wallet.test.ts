import { secretKeyFromMnemonic } from 'ringsum/keys'
import { createMnemonic, formatPokt, fromOfflineSigner, parsePokt } from 'ringsum/wallet'
import { expect, test } from 'vitest'
import { coded } from '../support/errors.js'

test.each([
  ['1', 1_000_000n],
  ['1.5', 1_500_000n],
  ['.5', 500_000n],
  ['2.', 2_000_000n],
  ['0.000001', 1n],
  ['0.00000100', 1n],
  [' 59500 POKT\r\n', 59_500_000_000n],
  ['1\u00a0pokt', 1_000_000n],
  ['1500000upokt', 1_500_000n],
  ['9007199254.740993', 9_007_199_254_740_993n],
])('%j is %s upokt, and is written so that it reads the same', (text, upokt) => {
  expect([parsePokt(text), parsePokt(formatPokt(upokt))]).toEqual([upokt, upokt])
})

test.each([
  ['1,500', /comma/],
  ['0.0000001', /smaller than 1 upokt/],
  ['1.5upokt', /smaller than 1 upokt/],
  ...['', '.', '-1', '1e6', '0x10', '1 ETH', '1 000', 'POKT'].map((text) => [text, /looks like/]),
  [1.5, /as text/],
])('%j is not an amount', (text, reason) => {
  expect(() => parsePokt(text)).toThrow(reason)
})

test('an amount is written without needless digits', () => {
  expect([0n, 1n, 1_500_000n, 2_000_000n, -10n].map(formatPokt)).toEqual(['0', '0.000001', '1.5', '2', '-0.00001'])
})

test('a new mnemonic has 24 words that pass their checksum, and is never the same', () => {
  const [one, other] = [createMnemonic(), createMnemonic()]
  expect([one.split(' ').length, secretKeyFromMnemonic(one).length, one === other]).toEqual([24, 32, false])
})

test('a CosmJS signer without the account is refused', async () => {
  await expect(fromOfflineSigner({ getAccounts: async () => [] })).rejects.toThrow(coded('argument/invalid'))
})
