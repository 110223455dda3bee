import { readdirSync, readFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { generateApiKey, hashApiKey } from 'ringsum/kms'
import { windowsOf } from 'ringsum/session'
import { expect, test } from 'vitest'
import { rpcCall, useNetwork } from '../scenarios/support.js'
import { hex, seeded } from '../support/bytes.js'
import { startDevnetNetwork } from '../support/devnet-network.js'
import { LOCKSIGN_KEY } from '../support/locksign.js'
import { currentSession, startGateway, startRelayMiner } from '../support/network.js'
import { until } from '../support/processes.js'
import { signerHome } from '../support/signer-home.js'
import { sendBrokenInput, sendRefusedCall, sendRefusedRelay, sendRefusedSigning } from './bad-traffic.js'

const SOAK_MS = Number(process.env.SOAK_MINUTES ?? 30) * 60_000
const SAMPLES = 60
const WORKERS = 2

const useChain = useNetwork(startDevnetNetwork, { windowBlocks: 64n })

const sum = (numbers) => numbers.reduce((total, number) => total + number, 0)
const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1]

function familyOf(pid) {
  const children = readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').match(/\d+/g) ?? []
  return [pid, ...children.flatMap(familyOf)]
}

/** Of a server and its workers. Mapped files are left out: the kernel drops their pages, which could hide a leak. */
function usageOf(server) {
  const pids = familyOf(server.pid)
  const kilobytesOf = (pid) => Number(/RssAnon:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1])
  return {
    processes: pids.length,
    megabytes: Math.round(sum(pids.map(kilobytesOf)) / 1024),
    descriptors: sum(pids.map((pid) => readdirSync(`/proc/${pid}/fd`).length)),
  }
}

/** The relays that the chain paid for, in every session up to the present one. */
async function paidRelays(network) {
  const [params, last] = [await network.chain.sharedParams(1n), await currentSession(network)]
  await until('the last settlement', async () => (await network.chain.height({ fresh: true })) >= last.proofClose)
  let paid = 0
  for (let end = last.end; end > 0n; end -= params.numBlocksPerSession)
    for (const { outcome, relays } of await network.chain.settlements(windowsOf(params, end).proofClose))
      if (outcome === 'settled') paid += Number(relays)
  return paid
}

function expectLevel(name, samples) {
  for (const [key, slack] of Object.entries({ megabytes: 24, descriptors: 8 })) {
    const series = samples.map((sample) => sample[key])
    const sixth = series.length / 6
    const medians = Array.from({ length: 6 }, (_, i) => median(series.slice(i * sixth, (i + 1) * sixth)))
    console.log(`${name}'s ${key}, in each sixth of the run: ${medians.join(', ')}.`)
    // The first third is for heaps and caches to reach their size.
    expect.soft(medians[5], `${name}'s ${key}`).toBeLessThan(1.1 * medians[2] + slack)
  }
}

const troubleIn = (server) =>
  server
    .output()
    .split('\n')
    .filter((line) => /"level":(50|60|"error"|"fatal")|Warning:|^ +at /.test(line))

test('under good and bad traffic the three servers stay level, and every relay is paid', {
  timeout: SOAK_MS + 300_000,
}, async () => {
  const network = useChain()
  const apiKey = generateApiKey()
  const asCaller = { authorization: `Bearer ${apiKey}` }
  using home = signerHome()
  home.configure({
    callers: [{ id: 'soak', api_key_hash: hashApiKey(apiKey), permissions: [{ keys: '*', operations: '*' }] }],
  })
  await using signer = await home.start()
  await using relayminer = await startRelayMiner(network, '--workers', `${WORKERS}`)
  await using gateway = await startGateway(network, 'app', '--workers', `${WORKERS}`)
  const servers = { signer, relayminer, gateway }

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
    const { result } = await signer.rpc('personal_sign', [`0x${hex(seeded(n))}`, LOCKSIGN_KEY.public_key], asCaller)
    expect(result).toMatch(/^0x[0-9a-f]{130}$/)
  }
  const refuse = (n) =>
    Promise.all([
      sendRefusedRelay(network, n),
      sendRefusedCall(gateway.url, n),
      sendRefusedSigning(signer, asCaller, n),
    ])
  const usage = { signer: [], relayminer: [], gateway: [] }
  function sample() {
    for (const [name, server] of Object.entries(servers)) usage[name].push(usageOf(server))
  }
  const urls = [signer.url, gateway.url, `http://127.0.0.1:${network.relayPort}`]
  const [answered, signatures, refused, broken] = await Promise.all([
    Promise.all(Array.from({ length: 4 }, () => repeat(relay, 50))).then(sum),
    repeat(sign, 50),
    repeat(refuse, 50),
    repeat((n) => Promise.all(urls.map((url) => sendBrokenInput(url, n))), 20),
    repeat(sample, SOAK_MS / SAMPLES),
  ])

  console.log(
    `${answered} relays and ${signatures} signatures. To each server, ${refused} refused and ${broken} broken.`,
  )
  expect(Math.min(answered, signatures, refused, broken)).toBeGreaterThan(SOAK_MS / 2000)
  const paid = await paidRelays(network)
  const warnings = relayminer.output().match(/^.*"level":(40|"warn").*$/gm) ?? []
  expect.soft(paid, `the relayminer warned:\n${warnings.slice(0, 50).join('\n')}`).toBe(answered)
  for (const [name, server] of Object.entries(servers)) {
    expectLevel(name, usage[name])
    expect.soft(usage[name].at(-1).processes, name).toBe(server === signer ? 1 : 1 + WORKERS)
    expect.soft(troubleIn(server), name).toEqual([])
    expect(await server.stop()).toBe(0)
  }
})
