import { setTimeout as sleep } from 'node:timers/promises'
import { startTestNetwork } from 'ringsum/devnet/node'
import { connectSocket } from 'ringsum/net/node'
import { createTestClient, encodeEventTopics, http, pad, toHex } from 'viem'
import { expect, onTestFinished, test } from 'vitest'
import { startAnvil } from '../support/anvil.js'
import { launchChromium, serveWithVite } from '../support/browser.js'
import { hex } from '../support/bytes.js'
import { engine } from '../support/market.js'
import { until } from '../support/processes.js'
import { abi, watch } from './events-page/watch.js'

const address = '0x00000000000000000000000000000000000c0de0'
/** It logs its call's data under the event's topic. */
const CODE = `0x365f5f377f${encodeEventTopics({ abi })[0].slice(2)}365fa100`
const [EVENTS, PER_BLOCK, LAG_BLOCKS] = [100, 2, 2]

/** Two of these that are given the same blocks are on the same chain. */
async function startNode() {
  const anvil = await startAnvil('--no-mining', '--timestamp', '1700000000')
  onTestFinished(() => anvil.stop())
  const client = createTestClient({ mode: 'anvil', transport: http(anvil.url) })
  const call = (method, ...params) => client.request({ method, params })
  await call('anvil_setCode', address, CODE)
  const [from] = await call('eth_accounts')
  let height = 0
  return {
    url: anvil.url,
    async mine(counts) {
      for (const count of counts)
        await call('eth_sendTransaction', { from, to: address, gas: '0x10000', data: pad(toHex(count)) })
      await call('evm_setNextBlockTimestamp', 1_800_000_000 + ++height)
      await call('evm_mine')
      return (await call('eth_getBlockByNumber', 'latest', false)).hash
    },
  }
}

test('viem and ethers get 100 of 100 events once each, in Node and Chromium, while a supplier dies and one lags', async () => {
  const [node, lagging] = [await startNode(), await startNode()]
  await using network = await startTestNetwork({ services: { eth: [node.url, node.url, lagging.url] }, engine })
  const blocks = []
  async function mine(counts = []) {
    blocks.push({ counts, hash: await node.mine(counts) })
    const late = blocks.at(-1 - LAG_BLOCKS)
    if (late) expect(await lagging.mine(late.counts)).toBe(late.hash)
    return blocks.length
  }
  for (let i = 0; i < 3; i++) await mine()

  const [browser, site] = [await launchChromium(), await serveWithVite('test/interop/events-page')]
  onTestFinished(() => Promise.all([browser.close(), site.close()]))
  const page = await browser.newPage()
  await page.goto(site.url)
  const options = { rpcUrl: network.devnet.url, key: hex(network.devnet.account('app').secretKey), address }
  await page.evaluate(
    async (given) => void Object.assign(globalThis, { watching: await globalThis.watch(given) }),
    options,
  )
  const watching = await watch({ ...options, connect: connectSocket })
  const bothSeen = async () => [watching.seen, await page.evaluate(() => globalThis.watching.seen)]
  const listsOf = async (kind) =>
    (await bothSeen()).flatMap((seen) => Object.entries(seen).filter(([name]) => name.includes(kind)))

  // No library says when it has begun to watch, so events with the count 0 are sent until each has had one.
  await until('every watcher', async () => {
    await mine([0])
    await sleep(300)
    return [...(await listsOf('events')), ...(await listsOf('blocks'))].every(([, list]) => list.length > 0)
  })
  const firstBlock = blocks.length + 1
  const sessions = new Set()
  for (let count = 1; count <= EVENTS; count += PER_BLOCK) {
    await mine([count, count + 1])
    if (count === 21) await network.suppliers[0].setFault('down')
    if (count === 41 || count === 71) await network.nextSession()
    await sleep(200)
  }
  const lastBlock = blocks.length
  for (let i = 0; i < LAG_BLOCKS; i++) await mine()

  const from = (first, last) => Array.from({ length: last - first + 1 }, (_, i) => first + i)
  const within = async (kind, first, last) =>
    (await listsOf(kind)).map(([name, list]) => [
      name,
      list.filter((n) => !(n < first || n > last)).sort((a, b) => a - b),
    ])
  const eachHas = (lists, wanted) => lists.map(([name]) => [name, wanted])
  await expect
    .poll(() => within('events', 1, EVENTS), { timeout: 60_000 })
    .toEqual(eachHas(await listsOf('events'), from(1, EVENTS)))
  await expect
    .poll(() => within('blocks', firstBlock, lastBlock))
    .toEqual(eachHas(await listsOf('blocks'), from(firstBlock, lastBlock)))
  expect([(await listsOf('events')).length, (await bothSeen()).flatMap(({ errors }) => errors)]).toEqual([8, []])
  for (const { header } of await network.suppliers[1].miner.status()) sessions.add(header.sessionId)
  expect(sessions.size).toBe(3)
  await watching.stop()
})
