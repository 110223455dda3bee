import { MemoryLevel } from 'memory-level'
import { createChain } from 'ringsum/chain'
import { addressOf } from 'ringsum/keys'
import { createAuthenticator, openRelayStore } from 'ringsum/miner'
import { expect, onTestFinished, test } from 'vitest'
import { bytes, seeded, text, utf8, vectors } from '../support/bytes.js'
import { coded } from '../support/errors.js'
import { httpOn, openMarket } from '../support/market.js'

function watchedChain(market, delay = async () => {}) {
  const http = httpOn((request) => delay(text(request.body)).then(() => market.devnet.handleRpc(request)))
  const chain = createChain({ rpcUrl: 'http://localhost', http, pollMs: 20 })
  onTestFinished(() => chain.close())
  return { chain, queries: (name) => http.sent.filter(({ body }) => text(body).includes(name)).length }
}

test('a session is fetched at its first block, so that its first relay asks the node nothing', async () => {
  const market = await openMarket()
  const { chain, queries } = watchedChain(market)
  const miner = await market.startMiner({ chain })
  await expect.poll(() => queries('RelayMiningDifficulty')).toBe(1)
  await market.advanceTo(11n)
  await expect.poll(() => queries('RelayMiningDifficulty')).toBe(2)
  await new Promise((resolve) => setTimeout(resolve, 100))
  const before = queries('abci_query')
  expect((await market.client('app', { http: market.toMiner(miner) }).relay({})).status).toBe(200)
  expect(queries('abci_query')).toBe(before)
})

test('made-up sessions can neither queue without bound, nor delay one that was fetched ahead', async () => {
  const market = await openMarket()
  const node = { stuck: false }
  const { chain } = watchedChain(market, (body) =>
    node.stuck && body.includes('GetSession') ? new Promise(() => {}) : Promise.resolve(),
  )
  const authenticator = createAuthenticator({ chain })
  const genuine = await market.signed()
  await authenticator.prepare(genuine.meta.sessionHeader)
  node.stuck = true
  const refusals = []
  for (let i = 0; i < 300; i++) {
    const sessionHeader = {
      ...genuine.meta.sessionHeader,
      applicationAddress: addressOf(Uint8Array.of(2, ...seeded(i))),
    }
    authenticator
      .authenticate({ ...genuine, meta: { ...genuine.meta, sessionHeader } })
      .catch((error) => refusals.push(error.code))
  }
  expect(await authenticator.authenticate(genuine)).toMatchObject({ provable: true })
  await expect.poll(() => refusals).toEqual(Array(300 - 272).fill('miner/internal'))
})

test('a ring that names the placeholder is served but not mined, since a delegation would make its proof invalid', async () => {
  const market = await openMarket({ genesis: { applications: { app: {} } } })
  const ring = [bytes(vectors('session').placeholder.publicKey), market.devnet.account('app').publicKey]
  expect([(await market.serve(market.signed({ ring }))).relayMinerError, await market.stored()]).toEqual([undefined, 0])
})

test('when the store is slow, relays are turned away before the backend works for them', async () => {
  const database = new MemoryLevel()
  const store = await openRelayStore(database)
  const market = await openMarket({ miner: { store } })
  const { sessionHeader: header, supplierOperatorAddress: operatorAddress } = (await market.signed()).meta
  const batch = database.batch.bind(database)
  const disk = {}
  disk.promise = new Promise((resolve) => Object.assign(disk, { resolve }))
  database.batch = (...call) => disk.promise.then(() => batch(...call))
  const append = () => store.append({ header, operatorAddress, chainId: 'other', weight: 100n }, utf8('relay'))
  const writing = append()
  await new Promise(setImmediate)
  const waiting = Array.from({ length: 4096 }, append)

  expect([(await market.serve(market.signed())).relayMinerError.message, market.backendSaw]).toEqual([
    expect.stringMatching(/not keeping up/),
    [],
  ])
  disk.resolve()
  await Promise.all([writing, ...waiting])
  expect((await market.serve(market.signed())).relayMinerError).toBeUndefined()
})

test('a closed miner serves nothing, since nothing would claim it', async () => {
  const market = await openMarket()
  await market.miner.close()
  await expect(market.client().relay({})).rejects.toThrow(coded('client/refused', /shutting down/))
})
