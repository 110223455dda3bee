import { formatGasPrice, meetsMinimumGasPrice, parseGasPrice } from 'ringsum/cosmos'
import { affordableProofs } from 'ringsum/staking'
import { expect, test } from 'vitest'

const params = (fee) => ({ proofSubmissionFee: { denom: 'upokt', amount: `${fee}` } })

// At 0.001upokt a claim of 96,000 gas costs 144 with the margin of 1.5, and a proof of 175,000 costs 263.
test.each([
  [0n, 0],
  [507n, 0],
  [508n, 1],
  [5071n, 10],
])('a balance of %d pays for %d claims with proofs', (balance, count) => {
  expect(affordableProofs({ balance, gasPrice: parseGasPrice('0.001upokt'), params: params(100) })).toBe(count)
})

test('free proofs never run out', () => {
  expect(affordableProofs({ balance: 1n, gasPrice: undefined, params: params(0) })).toBe(Number.POSITIVE_INFINITY)
})

test.each([
  ['0.000001000000000000upokt', '0.000001upokt'],
  ['10upokt', '10upokt'],
  ['1.50upokt', '1.5upokt'],
])('%s is written as %s', (typed, written) => expect(formatGasPrice(parseGasPrice(typed))).toBe(written))

test.each([
  ['0.0010upokt', true],
  ['0.0009upokt', false],
  ['1stake', false],
])('%s meets a minimum of 0.001upokt: %s', (price, meets) => {
  expect(meetsMinimumGasPrice(parseGasPrice(price), parseGasPrice('0.001upokt'))).toBe(meets)
})
