import { createChain } from 'ringsum/chain'
import { connectChain } from 'ringsum/chain/node'
import { createDevnet } from 'ringsum/devnet'
import { startDevnet } from 'ringsum/devnet/node'
import { expect, onTestFinished, test } from 'vitest'
import { text, utf8 } from '../support/bytes.js'
import { cableTo } from '../support/cable.js'
import { collect, manualClock } from '../support/clock.js'
import { coded } from '../support/errors.js'
import { httpOn } from '../support/market.js'

test('queries and blocks move to the next node when one goes, and come back when that goes too', async () => {
  const devnet = await startDevnet({ blockMs: 20 })
  using first = await cableTo(devnet.url)
  using second = await cableTo(devnet.url)
  const urls = [first.url, second.url]
  const chain = connectChain({ rpcUrl: urls, grpcUrl: urls, pollMs: 50 })
  onTestFinished(() => Promise.all([chain.close(), devnet.close()]))
  const blocks = collect(chain.blocks)
  const balance = () => chain.balance(devnet.account('spare').address)

  for (const states of [
    ['whole', 'whole'],
    ['cut', 'whole'],
    ['whole', 'cut'],
  ]) {
    for (const [i, cable] of [first, second].entries()) cable.set(states[i])
    expect(await balance()).toBe(10n ** 15n)
    const seen = blocks.length
    await expect.poll(() => blocks.length).toBeGreaterThan(seen + 5)
  }
  expect(blocks.map(({ height }) => Number(height - blocks[0].height))).toEqual([...blocks.keys()])
  // A refusal is an answer, and no reason to try another node.
  expect(await chain.application(devnet.account('spare').address)).toBeUndefined()
  first.set('cut')
  await expect(balance()).rejects.toThrow(coded('query/unavailable'))
})

function twoNodes(rpcUrl) {
  const random = (length) => new Uint8Array(length)
  const nodes = {
    'a.test': createDevnet({ blockMs: 'manual', random }),
    'b.test': createDevnet({ blockMs: 'manual', random }),
  }
  const clock = manualClock()
  const route = { to: (host) => nodes[host] }
  const chain = createChain({
    rpcUrl,
    clock,
    http: httpOn((request) => route.to(new URL(request.url).host).handleRpc(request)),
  })
  onTestFinished(() => chain.close())
  return { nodes, clock, chain, route }
}

test('a node that answers but stands still is left for one that is ahead', async () => {
  const { nodes, clock, chain } = twoNodes(['http://a.test', 'http://b.test'])
  const blocks = collect(chain.blocks)
  for (let second = 0; second < 8; second++) await clock.advance(1000)
  expect(chain.rpc.url.host).toBe('a.test')
  await nodes['b.test'].produceBlocks(3)
  for (let second = 0; second < 8; second++) await clock.advance(1000)
  expect([chain.rpc.url.host, blocks.map(({ height }) => height)]).toEqual(['b.test', [1n, 2n, 3n, 4n]])
})

test('blocks go on from the first that a node has after it was restored by state sync', async () => {
  const { nodes, clock, chain, route } = twoNodes('http://a.test')
  const blocks = collect(chain.blocks)
  await clock.advance(1000)
  await nodes['a.test'].produceBlocks(99)
  const gone = {
    status: 200,
    headers: [],
    body: utf8('{"error":{"data":"min height 70 can\'t be greater than max height"}}'),
  }
  const lacks = ({ params }) => Number(params.minHeight) < 70
  route.to = (host) => ({
    handleRpc: async (request) => (lacks(JSON.parse(text(request.body))) ? gone : nodes[host].handleRpc(request)),
  })
  await clock.advance(1000)
  expect(blocks.map(({ height }) => Number(height))).toEqual([1, ...Array.from({ length: 31 }, (_, i) => 70 + i)])
})

test('the height ignores a lagging answer, but recovers from one that was too high', async () => {
  const { nodes, clock, chain, route } = twoNodes('http://a.test')
  await nodes['b.test'].produceBlocks(99)
  route.to = () => nodes['b.test']
  expect(await chain.height({ fresh: true })).toBe(100n)
  route.to = () => nodes['a.test']
  expect(await chain.height({ fresh: true })).toBe(100n)
  await clock.advance(10_000)
  expect(await chain.height({ fresh: true })).toBe(1n)
})
