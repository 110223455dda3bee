import { toBinary } from '@bufbuild/protobuf'
import { MemoryLevel } from 'memory-level'
import { openRelayStore } from 'ringsum/miner'
import { relayHandler, relayUpgradeHandler } from 'ringsum/miner/node'
import { createPooledClient, listen } from 'ringsum/net/node'
import { RelayRequestSchema } from 'ringsum/relay'
import { onTestFinished } from 'vitest'
import { openMarket } from './market.js'

/** A stake that pays a session's only supplier for this many relays: half of it, at 4,200 each. */
export const stakeFor = (relays) => ({ applications: { app: { stake: BigInt(relays) * 4200n * 2n } } })

export const refusalOf = ({ relayMinerError }) =>
  relayMinerError && `${relayMinerError.codespace} ${relayMinerError.code}`

/** A listener that is closed after the test. */
export async function listening(options) {
  const listener = await listen(options)
  onTestFinished(() => listener.close({ graceMs: 0 }))
  return listener
}

/** A store whose appends can be held up. */
export async function gatedStore() {
  const store = await openRelayStore(new MemoryLevel())
  let gate = Promise.resolve()
  let waiting = 0
  return {
    ...store,
    async append(...relay) {
      waiting++
      await gate
      waiting--
      return store.append(...relay)
    },
    waiting: () => waiting,
    /** Returns the function that lets them go on. */
    hold() {
      let release = null
      gate = new Promise((resolve) => {
        release = resolve
      })
      return release
    },
  }
}

/** A market whose relay miner has a real port and reaches real backends, all on loopback. */
export async function openServedMarket({ miner = {}, port = {}, ...options } = {}) {
  const http = createPooledClient()
  onTestFinished(() => http.close())
  const market = await openMarket({ ...options, miner: { http, ...miner } })
  const listener = await listening({
    handler: relayHandler(market.miner, port),
    upgrade: relayUpgradeHandler(market.miner, port),
  })
  const toListener = (client) => ({ send: (request, how) => client.send({ ...request, url: listener.url }, how) })
  return {
    ...market,
    listener,
    client: (through = http) => market.client('app', { http: toListener(through), allowPrivateEndpoints: true }),
    wire: async (changes = {}) => toBinary(RelayRequestSchema, await market.signed(changes)),
  }
}
