import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { connect, createServer } from 'node:net'
import { join } from 'node:path'
import { openPostgresRelayStore } from 'ringsum/miner/postgres'
import { connectPostgres } from 'ringsum/store/postgres'
import { expect, onTestFinished, test } from 'vitest'
import { expectAllPaid, startLoad, totalOf } from '../scenarios/chaos.js'
import { useNetwork } from '../scenarios/support.js'
import { hex, sha256 } from '../support/bytes.js'
import { startPostgres } from '../support/databases.js'
import { nextSession, relayMinerFlags } from '../support/network.js'
import { freePorts, startServer, until } from '../support/processes.js'
import { startRealNetwork } from './real-network.js'

const useChain = useNetwork(startRealNetwork, { windowBlocks: 36n })

/** Gives each connection to the next replica that is not `isOut`, and ends it soon, so that all get their share. */
async function balance(port, replicas) {
  let turn = 0
  const server = createServer((near) => {
    const live = replicas.filter(({ isOut }) => !isOut)
    const far = connect(live[turn++ % live.length].port, '127.0.0.1')
    for (const [from, to] of [
      [near, far],
      [far, near],
    ])
      from
        .setNoDelay()
        .on('error', () => {})
        .on('close', () => to.destroy())
        .pipe(to)
    setTimeout(() => near.destroy(), 2000).unref()
  })
  onTestFinished(() => void server.close())
  await once(server.listen(port, '127.0.0.1'), 'listening')
}

test('three replicas are paid for every relay, though one is killed, one is paused and PostgreSQL crashes', async () => {
  const network = useChain()
  await using database = await startPostgres()
  async function startReplica() {
    const port = await freePorts()
    const config = join(network.home, `replica-${port}.yaml`)
    const peers = readFileSync(join(network.home, 'relayminer.yaml'), 'utf8')
    writeFileSync(
      config,
      peers.replace(`:${network.relayPort}`, `:${port}`).replaceAll('enabled: true', 'enabled: false'),
    )
    const flags = [...relayMinerFlags(network), '--config', config]
    const replica = await startServer('relayminer', flags, { env: { RINGSUM_DATABASE_URL: database.url } })
    onTestFinished(() => replica.stop('SIGKILL'))
    return { ...replica, port, isOut: false }
  }
  const replicas = await Promise.all([startReplica(), startReplica(), startReplica()])
  const [killed, ...survivors] = replicas
  await balance(network.relayPort, replicas)
  const store = await openPostgresRelayStore(await connectPostgres(database.url))
  onTestFinished(() => store.close())

  const first = await nextSession(network)
  await using load = await startLoad(network, 20)
  await network.skipTo(first.end - 36n)
  killed.isOut = true
  await killed.stop('SIGKILL')
  await network.skipTo(first.end - 24n)
  await database.restart()

  // The one that is paused is the one that has the turn, and has not yet claimed, or has only just.
  await network.skipTo(first.claimOpen - 2n)
  const paused = await until('a replica to seal', () =>
    survivors.find(({ output }) => output().includes('"session sealed"')),
  )
  process.kill(paused.pid, 'SIGSTOP')
  paused.isOut = true
  await network.skipTo(first.claimClose + 1n)
  await load.stop()
  process.kill(paused.pid, 'SIGCONT')

  // A relay that was stored as its replica died was never answered, and is paid all the same.
  const stored = new Map()
  for (const [end] of load.answered) {
    const isSealed = async () =>
      (await store.sessions()).find(({ header, sealed }) => sealed && header.sessionEndBlockHeight === end)
    stored.set(end, new Set())
    for await (const relay of store.relays(await until('the seal', isSealed))) stored.get(end).add(hex(sha256(relay)))
  }
  expect(
    [...load.answered].flatMap(([end, hashes]) => [...hashes].filter((hash) => !stored.get(end).has(hash))),
  ).toEqual([])
  await expectAllPaid(network, stored)
  expect([stored.size >= 2, totalOf(load.answered) > 500]).toEqual([true, true])
  await expect.poll(() => store.sessions()).toEqual([])
  console.log(
    `${totalOf(load.answered)} answered relays in ${stored.size} sessions were paid, of ${totalOf(stored)} stored.`,
  )
})
