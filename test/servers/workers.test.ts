import { request } from 'node:http'
import { MemoryLevel } from 'memory-level'
import { createRelayClient } from 'ringsum/client'
import { createKernel } from 'ringsum/kernel'
import { borrowRelayStore, createMeter, lendRelayStore, openRelayStore } from 'ringsum/miner'
import { createPooledClient } from 'ringsum/net/node'
import { createRingSigner } from 'ringsum/ring'
import { expect, onTestFinished, test } from 'vitest'
import { a, relaysOf } from '../miner/store-contract.js'
import { inParallel, useNetwork } from '../scenarios/support.js'
import { utf8 } from '../support/bytes.js'
import { startDevnetNetwork } from '../support/devnet-network.js'
import { coded } from '../support/errors.js'
import { nextSession, settle, startPathGateway, startRelayMiner } from '../support/network.js'
import { runProcess } from '../support/processes.js'

const useChain = useNetwork(startDevnetNetwork, { sessionBlocks: 400n })

const workersOf = async ({ pid }) =>
  (await runProcess('pgrep', ['-P', `${pid}`])).stdout.split('\n').filter(Boolean).map(Number)
const isAlive = async (pid) => /^[^Z\n]/.test((await runProcess('ps', ['-o', 'stat=', '-p', `${pid}`])).stdout)
const countIn = async (url, name) =>
  Number(new RegExp(`^${name}.* (\\d+)$`, 'm').exec(await (await fetch(url)).text())?.[1])

test('two workers make one claim and one set of metrics, and one that dies is replaced and loses no answer', async () => {
  const network = useChain()
  await using miner = await startRelayMiner(network, '--workers', '2')
  const session = await nextSession(network)
  const [engine, http] = [await createKernel(), createPooledClient()]
  onTestFinished(() => http.close())
  const client = createRelayClient({
    chain: network.chain,
    engine,
    http,
    signer: createRingSigner({ ...network.keys.app, engine }),
  })
  const relay = () =>
    client.relay({ body: 'hello' }).then(
      () => 1,
      () => 0,
    )
  const served = () => countIn(`http://127.0.0.1:${network.relayPort + 2}`, 'relayminer_requests_success_total')

  expect(await inParallel(200, relay)).toEqual(Array(200).fill(1))
  await expect.poll(served).toBe(200)
  const [doomed, other] = await workersOf(miner)
  const results = await inParallel(600, (i) => {
    if (i === 100) process.kill(doomed, 'SIGKILL')
    return relay()
  })
  const answered = 200 + results.filter(Boolean).length
  expect(answered).toBeGreaterThan(700)
  await expect
    .poll(() => workersOf(miner))
    .toEqual(expect.toSatisfy((pids) => pids.length === 2 && pids.includes(other) && !pids.includes(doomed)))
  expect(await served()).toBeGreaterThan(600)

  const { settled, slashed } = await settle(network, session)
  // Those that were stored as it died were never answered, and are paid all the same.
  expect([settled.length, slashed, Number(settled[0].num_relays)]).toEqual([
    1,
    [],
    expect.toSatisfy((paid) => paid >= answered && paid <= 800),
  ])

  const workers = await workersOf(miner)
  await miner.stop('SIGKILL')
  await expect.poll(() => Promise.all(workers.map(isAlive))).toEqual([false, false])
})

test("a gateway's workers count as one, and are replaced too", async () => {
  const network = useChain()
  await using _ = await startRelayMiner(network)
  await using gateway = await startPathGateway(network, {}, undefined, '--workers', '2')
  const overNewConnection = () =>
    new Promise((resolve) =>
      request(`${gateway.url}/echo`, { agent: false }, (response) => resolve(response.resume().statusCode))
        .on('error', resolve)
        .end(),
    )
  for (let i = 0; i < 10; i++) expect(await overNewConnection()).toBe(200)
  await expect.poll(() => countIn(gateway.metricsUrl, 'path_requests_total')).toBe(10)
  expect(await countIn(gateway.metricsUrl, 'gateway_application_stake_upokt')).toBeLessThanOrEqual(100_000_000_000)

  for (const pid of await workersOf(gateway)) process.kill(pid, 'SIGKILL')
  await gateway.printed(/a worker died.*"listening".*"listening"/s)
  expect(await overNewConnection()).toBe(200)
  await expect.poll(() => countIn(gateway.metricsUrl, 'path_requests_total')).toBe(11)
  expect(await gateway.stop()).toBe(0)
})

test('those who borrow a store have one budget, which counts what was stored before, and are told of its seal', async () => {
  const store = await openRelayStore(new MemoryLevel())
  await Promise.all(Array.from({ length: 30 }, (_, i) => store.append(a, utf8(`${i}`))))
  const lent = lendRelayStore(store)
  const borrowers = [borrowRelayStore(lent), borrowRelayStore(lent)]
  const meters = borrowers.map((borrowed) => createMeter({ store: borrowed }))
  const admission = { ...a, terms: { relayPrice: 10n, budget: 1000n, targetHash: new Uint8Array(32).fill(255) } }
  expect((await inParallel(200, (i) => meters[i % 2].charge(admission))).filter(Boolean)).toHaveLength(70)

  await borrowers[0].append(a, utf8('in time'))
  await store.seal(a)
  await expect(borrowers[1].append(a, utf8('late'))).rejects.toThrow(coded('store/sealed'))
  expect((await relaysOf(store, a)).slice(30)).toEqual(['in time'])
})
