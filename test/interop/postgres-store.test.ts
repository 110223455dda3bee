import { join } from 'node:path'
import { MemoryLevel } from 'memory-level'
import { copyRelayStore, createMeter, openRelayStore } from 'ringsum/miner'
import { openPostgresRelayStore } from 'ringsum/miner/postgres'
import { connectPostgres } from 'ringsum/store/postgres'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { a, b, relayStoreContract, relaysOf } from '../miner/store-contract.js'
import { callThrough, expectPaid, inParallel, useNetwork } from '../scenarios/support.js'
import { utf8 } from '../support/bytes.js'
import { newDatabaseOn, sql, startPostgres } from '../support/databases.js'
import { startDevnetNetwork } from '../support/devnet-network.js'
import { coded } from '../support/errors.js'
import { nextSession, relayMinerFlags, settle, startGateway, startRelayMiner } from '../support/network.js'
import { runCommand, startServer } from '../support/processes.js'

let server = null
beforeAll(async () => {
  // The store must turn this on for itself. With it off, a crash loses the last commits.
  server = await startPostgres('synchronous_commit=off', 'wal_writer_delay=10s')
})
afterAll(() => server?.[Symbol.asyncDispose]())

async function newDatabase() {
  const url = await newDatabaseOn(server)
  async function open(options) {
    const postgres = await connectPostgres(url)
    onTestFinished(() => postgres.close())
    return openPostgresRelayStore(postgres, options)
  }
  return { url, open }
}

describe('a relay store on PostgreSQL', () => relayStoreContract(async () => (await newDatabase()).open))

test('replicas that start together make one schema, and a later version is left alone', async () => {
  const { url, open } = await newDatabase()
  const stores = await Promise.all(Array.from({ length: 6 }, open))
  await Promise.all(stores.map((store, i) => store.append(a, utf8(`${i}`))))
  expect((await relaysOf(stores[0], a)).sort()).toEqual([...'012345'])
  await sql(url, 'update ringsum_formats set version = 2')
  await expect(open()).rejects.toThrow(coded('store/unknown-version'))
})

test('sealing fixes the same leaves for every replica: all that were accepted, and no other', async () => {
  const { open } = await newDatabase()
  const stores = await Promise.all([open(), open(), open()])
  const accepted = []
  await inParallel(3000, async (i) => {
    if (i === 1500) await stores[0].seal(a)
    await stores[i % 3].append(a, utf8(`${i}`.padEnd(5000))).then(
      () => accepted.push(i),
      (error) => expect(error.code).toBe('store/sealed'),
    )
  })
  expect(accepted.length).toSatisfy((count) => count > 1400 && count < 3000)
  for (const store of stores) expect((await relaysOf(store, a)).map(Number).sort()).toEqual(accepted.sort())
})

test('a crash of the server loses no append, and one that meets the restart waits for it', async () => {
  const { url, open } = await newDatabase()
  const store = await open()
  await store.append(a, utf8('kept'))
  // The same crash does lose what is not synced.
  await sql(url, 'create table control (n integer)')
  await sql(url, 'set local synchronous_commit = off; insert into control values (1)')
  await server.stop()
  const late = store.append(a, utf8('late')).then(
    () => ['late'],
    (error) => expect(error.code).toBe('store/unavailable') && [],
  )
  await server.start()
  const alsoKept = await late
  expect(await relaysOf(store, a)).toEqual(['kept', ...alsoKept])
  expect(await sql(url, 'select * from control')).toEqual([])
  await expect(store.requireRoom()).resolves.toBeUndefined()
})

test('finished sessions leave no table and no row', async () => {
  const { url, open } = await newDatabase()
  const store = await open()
  const left = async () =>
    Number((await sql(url, "select count(*) from pg_tables where tablename like 'ringsum_relays_%'"))[0].count)
  await Promise.all([
    store.append(a, utf8('a')),
    store.append(b, utf8('b')),
    store.reserve(a, { wanted: 1, limit: 9, atLeast: 0 }),
  ])
  await store.remove(a)
  expect([await left(), await relaysOf(store, b)]).toEqual([1, ['b']])
  await store.remove(b)
  await store.remove(b)
  expect([
    await left(),
    await sql(url, 'select name from ringsum_sessions union select name from ringsum_budgets'),
  ]).toEqual([0, []])
})

test('replicas spend one budget, all of it, with few round trips', async () => {
  const { open } = await newDatabase()
  let trips = 0
  const counting = (store) => ({ ...store, reserve: (...wish) => ++trips && store.reserve(...wish) })
  const meters = (await Promise.all([open(), open(), open()])).map((store) => createMeter({ store: counting(store) }))
  const admission = { ...a, terms: { relayPrice: 10n, budget: 500_005n, targetHash: new Uint8Array(32).fill(255) } }
  const charges = await inParallel(60_000, (i) => meters[i % 3].charge(admission))
  let served = charges.filter(Boolean).length
  expect(trips).toBeLessThan(300)
  await expect
    .poll(async () => {
      while (await meters[0].charge(admission)) served++
      return served
    })
    .toBe(50_000)
})

test('one replica has the turn, until its patience is up or a new window opens', async () => {
  const { open } = await newDatabase()
  const [one, other] = await Promise.all([open(), open()])
  await one.append(a, utf8('relay'))
  const turns = []
  for (const [store, height, since] of [
    [one, 10n, 10n],
    [other, 12n, 10n],
    [one, 12n, 10n],
    [other, 13n, 10n],
    [one, 14n, 10n],
    [one, 14n, 14n],
  ])
    turns.push(await store.takeTurn(a, { height, since, patience: 3n }))
  expect(turns).toEqual([true, false, true, true, false, true])
})

test('a server that does not sync is refused, and no error repeats the password', async () => {
  await using careless = await startPostgres('fsync=off')
  await expect(connectPostgres(careless.url)).rejects.toThrow(coded('store/not-durable'))
  await careless.stop()
  const error = await connectPostgres(careless.url.replace('@', ':hunter2@')).catch((thrown) => thrown)
  expect([error.code, `${error.stack} ${error.cause}`]).toEqual([
    'store/unavailable',
    expect.not.stringContaining('hunter2'),
  ])
})

test('a copy can be run again, and never changes a sealed session', async () => {
  const to = await (await newDatabase()).open()
  const from = await openRelayStore(new MemoryLevel())
  await Promise.all([from.append(a, utf8('one')), from.append(b, utf8('two')), from.seal(a)])
  await from.annotate(a, { claimTxHash: 'AB' })
  for (let run = 0; run < 2; run++) await copyRelayStore({ from, to })
  expect(await to.sessions()).toEqual(await from.sessions())
  await Promise.all([to.append(b, utf8('other')), from.seal(b)])
  await expect(copyRelayStore({ from, to })).rejects.toThrow(coded('store/conflict'))
})

describe('ringsum-relayminer migrate', () => {
  const useChain = useNetwork(startDevnetNetwork, { sessionBlocks: 400n })

  test('moves a session in the middle, which is then paid whole; the source never opens again', async () => {
    const network = useChain()
    const env = { RINGSUM_DATABASE_URL: (await newDatabase()).url }
    const start = (options = {}) => runCommand('relayminer', ['start', ...relayMinerFlags(network)], options)
    const migrate = () =>
      runCommand('relayminer', ['migrate', '--json', '--config', join(network.home, 'relayminer.yaml')], { env })
    const session = await nextSession(network)
    await using gateway = await startGateway(network, 'app')
    {
      await using _ = await startRelayMiner(network)
      await callThrough(`${gateway.url}/echo`, 30)
      expect(await migrate()).toMatchObject({ code: 1, stderr: expect.stringContaining('Another process') })
    }
    expect(await start({ env })).toMatchObject({ code: 1, stderr: expect.stringContaining('migrate') })
    expect(await migrate()).toMatchObject({ code: 0, stdout: '{"sessions":1,"relays":30}\n' })
    expect(await start()).toMatchObject({ code: 1, stderr: expect.stringContaining('was moved') })

    await using _ = await startServer('relayminer', relayMinerFlags(network), { env })
    await callThrough(`${gateway.url}/echo`, 20)
    expectPaid(await settle(network, session), 50)
  })
})
