import { once } from 'node:events'
import { readdirSync, readFileSync } from 'node:fs'
import { connect } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { windowsOf } from 'ringsum/session'
import { expect, test } from 'vitest'
import { rpcCall, useNetwork } from '../scenarios/support.js'
import { hex, seeded } from '../support/bytes.js'
import { startDevnetNetwork } from '../support/devnet-network.js'
import { LOCKSIGN_KEY } from '../support/locksign.js'
import { currentSession, startGateway, startRelayMiner } from '../support/network.js'
import { until } from '../support/processes.js'
import { signerHome } from '../support/signer-home.js'

const SOAK_MS = Number(process.env.SOAK_MINUTES ?? 30) * 60_000
const SAMPLES = 60

const useChain = useNetwork(startDevnetNetwork, { windowBlocks: 64n })

const post = (body, length = body.length, path = '/') =>
  `POST ${path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: ${length}\r\n\r\n${body}`

/** What a broken client sends before it hangs up. None is a request that a backend would see. */
const BAD_INPUTS = [
  () => '',
  (n) => seeded(n),
  () => 'POST / HTTP/1.1\r\nHost: loc',
  (n) => Buffer.concat([Buffer.from('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n'), seeded(n)]),
  () => post('{"jsonrpc":', 1000),
  () => post('x'.repeat(100_000), 2 ** 31),
  () => `GET / HTTP/1.1\r\nHost: localhost\r\nLong: ${'x'.repeat(20_000)}\r\n\r\n`,
  (n) => post(hex(seeded(n)), 64, `/${hex(seeded(n))}`),
]

async function sendBadInput(url, n) {
  const socket = connect(new URL(url).port, '127.0.0.1')
  await once(socket, 'connect')
  socket.on('error', () => {}).write(BAD_INPUTS[n % BAD_INPUTS.length](n))
  await sleep(30)
  socket.destroy()
}

const usageOf = ({ pid }) => ({
  megabytes: Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024,
  descriptors: readdirSync(`/proc/${pid}/fd`).length,
})

const median = (samples, key) => samples.map((sample) => sample[key]).sort((a, b) => a - b)[samples.length >> 1]

/** The relays that the chain paid for, from the session `first` to the present one. */
async function paidSince(network, first) {
  const [params, last] = [await network.chain.sharedParams(1n), await currentSession(network)]
  await until('the last settlement', async () => (await network.chain.height({ fresh: true })) >= last.proofClose)
  let paid = 0
  for (let end = first.end; end <= last.end; end += params.numBlocksPerSession)
    for (const { outcome, relays } of await network.chain.settlements(windowsOf(params, end).proofClose))
      if (outcome === 'settled') paid += Number(relays)
  return paid
}

test('under good and bad traffic the three servers stay level, and every relay is paid', {
  timeout: SOAK_MS + 300_000,
}, async () => {
  const network = useChain()
  using home = signerHome()
  home.configure()
  await using signer = await home.start()
  await using relayminer = await startRelayMiner(network)
  await using gateway = await startGateway(network, 'app')
  const servers = { signer, relayminer, gateway }
  const first = await currentSession(network)

  const deadline = Date.now() + SOAK_MS
  async function repeat(step, pauseMs) {
    let n = 0
    for (; Date.now() < deadline; await sleep(pauseMs)) await step(n++)
    return n
  }
  async function relay(n) {
    const reply = await fetch(`${gateway.url}/echo`, { method: 'POST', body: rpcCall(n) })
    expect(await reply.json()).toMatchObject({ result: { body: rpcCall(n) } })
  }
  async function sign(n) {
    const { result } = await signer.rpc('personal_sign', [`0x${hex(seeded(n))}`, LOCKSIGN_KEY.public_key])
    expect(result).toMatch(/^0x[0-9a-f]{130}$/)
    expect(await signer.rpc(`unknown_${n}`, [])).toHaveProperty('error')
  }
  const usage = { signer: [], relayminer: [], gateway: [] }
  function sample() {
    for (const [name, server] of Object.entries(servers)) usage[name].push(usageOf(server))
  }
  const urls = [signer.url, gateway.url, `http://127.0.0.1:${network.relayPort}`]
  const [relays, signatures, badInputs] = await Promise.all([
    Promise.all(Array.from({ length: 4 }, () => repeat(relay, 20))),
    repeat(sign, 20),
    repeat((n) => Promise.all(urls.map((url) => sendBadInput(url, n))), 20),
    repeat(sample, SOAK_MS / SAMPLES),
  ])

  const answered = relays.reduce((sum, count) => sum + count)
  console.log(`${answered} relays, ${signatures} signatures, and ${badInputs} bad inputs to each server.`)
  expect(answered).toBeGreaterThan(SOAK_MS / 1000)
  const paid = await paidSince(network, first)
  expect.soft(paid, `the relayminer's log ends:\n${relayminer.output().slice(-20_000)}`).toBe(answered)
  for (const [name, server] of Object.entries(servers)) {
    // The first third is for heaps and caches to reach their size.
    const sixth = Math.floor(usage[name].length / 6)
    const [early, late] = [usage[name].slice(2 * sixth, 3 * sixth), usage[name].slice(-sixth)]
    for (const [key, slack] of Object.entries({ megabytes: 24, descriptors: 8 })) {
      const [before, after] = [median(early, key), median(late, key)]
      console.log(`${name}: ${Math.round(before)} ${key}, then ${Math.round(after)}.`)
      expect.soft(after, `${name}'s ${key}`).toBeLessThan(1.1 * before + slack)
    }
    expect.soft(server.output(), name).not.toMatch(/"level":(50|60|"error"|"fatal")|Warning:|\n +at /)
    expect(await server.stop()).toBe(0)
  }
})
