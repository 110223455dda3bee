import { MemoryLevel } from 'memory-level'
import { openSignerState } from 'ringsum/kms'
import { jsonResponse, textResponse } from 'ringsum/net'
import { listen, toNodeHandler } from 'ringsum/net/node'
import { keccak256, parseTransaction, toHex } from 'viem'
import { expect, test } from 'vitest'
import { ALICE, hot, policyOf, startKms } from '../support/kms.js'

/** A pool with geth's refusals. Its count of an account's transactions stays at `count`, as that of a node that lags. */
async function startNode() {
  const node = { count: 0, mined: 0, pool: new Map(), trouble: [] }
  function take(raw) {
    const { nonce = 0, gasPrice, value } = parseTransaction(raw)
    const [hash, held, trouble] = [keccak256(raw), node.pool.get(nonce), node.trouble.shift()]
    if (trouble === 'no funds') return 'insufficient funds for gas * price + value'
    if (nonce < node.mined) return 'nonce too low'
    if (held?.hash === hash) return 'already known'
    if (held && gasPrice * 10n < held.gasPrice * 11n) return 'replacement transaction underpriced'
    node.pool.set(nonce, { hash, gasPrice, value })
    return trouble === 'tried twice' ? 'nonce too low' : undefined
  }
  async function answer({ body }) {
    const { method, params } = JSON.parse(Buffer.from(body).toString())
    const found = [...node.pool.values()].find(({ hash }) => hash === params[0])
    const results = {
      eth_chainId: '0x1',
      eth_getTransactionCount: toHex(node.count),
      eth_getTransactionByHash: found ? { hash: found.hash } : null,
    }
    if (method in results) return jsonResponse(200, { result: results[method] })
    if (node.trouble[0] === 'down') return textResponse(502, node.trouble.shift())
    const message = take(params[0])
    return jsonResponse(200, message ? { error: { code: -32000, message } } : { result: keccak256(params[0]) })
  }
  const listener = await listen({ handler: toNodeHandler(answer, { maxBodyBytes: 4096 }) })
  return Object.assign(node, {
    url: listener.url,
    values: () => Object.fromEntries([...node.pool].map(([nonce, { value = 0n }]) => [nonce, Number(value)])),
    [Symbol.asyncDispose]: () => listener.close(),
  })
}

async function serve(node, options = {}) {
  const signer = await startKms({ ethereum: { nodeUrl: node.url }, ...options })
  // Each payment offers twice the price of the last, so it would replace one with its nonce.
  const pay = (value, fields = {}) =>
    signer.rpc('eth_sendTransaction', [
      { from: hot.address, to: ALICE, gas: 21_000, gasPrice: 2 ** value, value, ...fields },
    ])
  return { ...signer, pay }
}

test('behind a node that lags, no payment replaces another: in a row, after a restart, or from two signers', async () => {
  await using node = await startNode()
  const state = await openSignerState(new MemoryLevel())
  await using one = await serve(node, { state })
  for (const value of [1, 2]) await one.pay(value)
  await using other = await serve(node, { state })
  const replies = await Promise.all([other.pay(3), one.pay(4), other.pay(5), one.pay(6)])
  expect(replies.map(({ error }) => error)).toEqual(Array(4).fill(undefined))
  expect(Object.values(node.values()).sort()).toEqual([1, 2, 3, 4, 5, 6])
  expect(Object.keys(node.values())).toEqual(['0', '1', '2', '3', '4', '5'])
})

test('it gets past nonces that were used elsewhere, and the audit log says what was sent', async () => {
  await using node = await startNode()
  await using signer = await serve(node)
  node.mined = 1
  node.pool.set(1, { hash: '0x', gasPrice: 99n, value: 99n })
  const { result } = await signer.pay(1)
  expect(node.values()).toEqual({ 1: 99, 2: 1 })
  expect(signer.audited.filter(({ operation }) => operation === 'evm.send')).toMatchObject([
    { sent: false, reason: 'nonce too low' },
    { sent: false },
    { sent: true, transaction: result, key: 'hot' },
  ])
  expect(signer.audited.at(-2)).toMatchObject({ outcome: 'signed', transaction: result })
  expect((await signer.pay(2, { nonce: 0 })).error.message).toBe('nonce too low')
})

test('a payment that the node took is not made again, and one that it did not take leaves no gap', async () => {
  await using node = await startNode()
  await using signer = await serve(node)
  node.trouble.push('tried twice', 'no funds', 'down')
  const replies = [await signer.pay(1), await signer.pay(2), await signer.pay(3), await signer.pay(4)]
  expect(replies.map(({ result }) => Boolean(result))).toEqual([true, false, false, true])
  expect(node.values()).toEqual({ 0: 1, 1: 4 })
  expect(signer.audited.flatMap(({ operation, sent }) => (operation === 'evm.send' ? [sent] : []))).toEqual([
    true,
    false,
    undefined,
    true,
  ])

  // The chain has forgotten both, and after an hour the signer believes it.
  node.pool.clear()
  await signer.clock.advance(3_600_000)
  await signer.pay(5)
  expect(node.values()).toEqual({ 0: 5 })
})

test('a stuck payment is sped up and cancelled, with its limit used up and under an allowlist', async () => {
  await using node = await startNode()
  const policy = policyOf([
    { type: 'value_limit', max_value: 5, period_seconds: 60 },
    { type: 'allowlist', addresses: [ALICE] },
  ])
  await using signer = await serve(node, { policy })
  await signer.pay(5)
  expect((await signer.pay(5, { nonce: 0, gasPrice: 100 })).error).toBeUndefined()
  expect((await signer.pay(0, { nonce: 0, gasPrice: 200, to: hot.address })).error).toBeUndefined()
  expect(node.values()).toEqual({ 0: 0 })
  expect((await signer.pay(1)).error.message).toMatch(/5 of 5 is used/)
})
