import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { createRelayClient } from 'ringsum/client'
import { createKernel } from 'ringsum/kernel'
import { openRelayStore } from 'ringsum/miner'
import { createPooledClient } from 'ringsum/net/node'
import { mineRelay } from 'ringsum/relay'
import { createRingSigner } from 'ringsum/ring'
import { windowsOf } from 'ringsum/session'
import { openDatabase } from 'ringsum/store/node'
import { describe, expect, test } from 'vitest'
import { hex, seeded, sha256 } from '../support/bytes.js'
import { cableTo } from '../support/cable.js'
import { eventsAt, startRelayMiner } from '../support/network.js'
import { until } from '../support/processes.js'
import { rpcCall, useNetwork } from './support.js'

const TIMEOUT_MS = 900_000
/** A number in [0, 1) that is the same in every run. */
const chance = (...label) => Buffer.from(seeded(...label)).readUInt32BE() / 2 ** 32

/** Eight callers that never rest for long. It keeps the hash of each relay that was answered, by its session's end. */
export async function startLoad(network, pauseMs = 0) {
  const [engine, http] = [await createKernel(), createPooledClient()]
  const client = createRelayClient({
    chain: network.chain,
    engine,
    http,
    signer: createRingSigner({ ...network.keys.app, engine }),
  })
  const answered = new Map()
  const stopping = new AbortController()
  const deadline = Date.now() + TIMEOUT_MS
  async function call() {
    while (!stopping.signal.aborted && Date.now() < deadline) {
      const result = await client.relay({ body: rpcCall(1) }).catch(() => undefined)
      const end = result?.relay.request.meta.sessionHeader.sessionEndBlockHeight
      if (result) answered.set(end, (answered.get(end) ?? new Set()).add(hex(mineRelay(result.relay).hash)))
      if (!result || pauseMs) await sleep(result ? pauseMs : 100)
    }
  }
  const callers = Promise.all(Array.from({ length: 8 }, call))
  async function stop() {
    stopping.abort()
    await callers
    await http.close()
  }
  return { answered, stop, [Symbol.asyncDispose]: stop }
}

/** The hashes in a stopped relayminer's store, by session end. */
async function storedIn(network) {
  const store = await openRelayStore(await openDatabase(join(network.home, 'smt/ringsum')))
  const stored = new Map()
  for (const session of await store.sessions()) {
    const hashes = new Set()
    // A session that was being deleted is no longer whole, and no longer matters.
    const whole = await (async () => {
      for await (const relay of store.relays(session)) hashes.add(hex(sha256(relay)))
    })().then(
      () => true,
      () => false,
    )
    if (whole) stored.set(session.header.sessionEndBlockHeight, hashes)
  }
  await store.close()
  return stored
}

/** Each session was settled for exactly these relays, each proof was valid, and nothing was slashed. */
export async function expectAllPaid(network, hashesByEnd) {
  const params = await network.chain.sharedParams(1n)
  const [first, last] = [Math.min, Math.max].map((pick) =>
    windowsOf(params, BigInt(pick(...[...hashesByEnd.keys()].map(Number)))),
  )
  await until(
    'the last settlement',
    async () => (await network.chain.height({ fresh: true })) >= last.proofClose,
    180_000,
  )
  for (const [end, hashes] of hashesByEnd) {
    const settlements = await network.chain.settlements(windowsOf(params, end).proofClose)
    expect(settlements, `the session that ended at ${end}`).toMatchObject([
      { outcome: 'settled', relays: BigInt(hashes.size), proofRequired: true },
    ])
  }
  const verdicts = []
  for (let height = first.proofOpen; height <= last.proofClose; height++)
    verdicts.push(...(await eventsAt(network, height, 'EventProofValidityChecked')))
  expect(new Set(verdicts.map((event) => event.claim_proof_status_int))).toEqual(new Set([1]))
  expect((await network.chain.supplier(network.keys.supplier.address)).stake.amount).toBe('100000000000')
}

export const totalOf = (hashesByEnd) => [...hashesByEnd.values()].reduce((sum, hashes) => sum + hashes.size, 0)

/** Under load, for at least this many sessions, with at least this many kills or outages. */
export function chaosScenarios(start, { sessions, kills, outages }) {
  describe('under load', () => {
    const useChain = useNetwork(start, { windowBlocks: 64n })

    test(`no answered relay is lost to ${kills} kills, over ${sessions} sessions`, {
      timeout: TIMEOUT_MS,
    }, async () => {
      const network = useChain()
      await using load = await startLoad(network)
      const stored = new Map()
      const moments = { serving: 0, sealed: 0, claimed: 0 }
      for (let life = 0, isLast = false; !isLast; life++) {
        await using miner = await startRelayMiner(network)
        // A life ends at a random time, or sooner, just after the step that it was waiting for.
        const awaited = ['serving', 'sealed', 'claimed'][Math.floor(chance('step', life) * 3)]
        const reached = () => miner.output().includes(`"session ${awaited}"`)
        const endsAt = Date.now() + 300 + chance('length', life) * (awaited === 'serving' ? 3000 : 9000)
        await until('the moment to kill', () => reached() || Date.now() >= endsAt)
        await sleep(chance('delay', life) * 250)
        moments[reached() ? awaited : 'serving']++
        await miner.stop('SIGKILL')
        isLast = life + 1 >= kills && load.answered.size >= sessions
        if (isLast) await load.stop()
        for (const [end, hashes] of await storedIn(network)) stored.set(end, hashes)
      }

      const lost = [...load.answered].flatMap(([end, hashes]) =>
        [...hashes].filter((hash) => !stored.get(end)?.has(hash)),
      )
      expect(lost).toEqual([])
      await using _ = await startRelayMiner(network)
      await expectAllPaid(network, stored)
      const [answered, unanswered] = [totalOf(load.answered), totalOf(stored) - totalOf(load.answered)]
      console.log(
        `Kills: ${JSON.stringify(moments)}. ${answered} answered relays in ${stored.size} sessions were paid, and ${unanswered} that were stored but never answered.`,
      )
      expect(answered).toBeGreaterThan(100 * sessions)
    })

    test(`nor to ${outages} outages of the node, cut or frozen`, { timeout: TIMEOUT_MS }, async () => {
      const network = useChain()
      using rpc = await cableTo(network.rpcUrl)
      using grpc = await cableTo(network.grpcUrl)
      await using _ = await startRelayMiner(network, '--node', rpc.url, '--grpc-addr', grpc.url, '--workers', '2')
      await using load = await startLoad(network)
      async function hold(state, ms) {
        for (const cable of [rpc, grpc]) cable.set(state)
        await sleep(ms)
      }
      let outage = 0
      for (; outage < outages || load.answered.size < sessions; outage++) {
        await hold('whole', 3000 + chance('calm', outage) * 3000)
        await hold(outage % 2 ? 'frozen' : 'cut', 1000 + chance('outage', outage) * 6000)
      }
      await hold('whole', 0)
      await load.stop()
      await expectAllPaid(network, load.answered)
      console.log(
        `${outage} outages. All ${totalOf(load.answered)} answered relays in ${load.answered.size} sessions were paid, and no others.`,
      )
      expect(totalOf(load.answered)).toBeGreaterThan(100 * sessions)
    })
  })
}
