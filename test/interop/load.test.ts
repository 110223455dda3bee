// The servers as they are shipped, short of descriptors, of memory and of a worker.
import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, onTestFinished, test } from 'vitest'
import { stringify } from 'yaml'
import { connectTo, headOf, MIB, unfinishedUpload } from '../load/support.js'
import { callThrough, rpcCall, useNetwork } from '../scenarios/support.js'
import { startDevnetNetwork } from '../support/devnet-network.js'
import { pathConfig, relayMinerFlags, startPathGateway, startRelayMiner } from '../support/network.js'
import { repository, runProcess, startProcess } from '../support/processes.js'

const useChain = useNetwork(startDevnetNetwork, { sessionBlocks: 10_000n })

const workersOf = async ({ pid }) =>
  (await runProcess('pgrep', ['-P', `${pid}`])).stdout.split('\n').filter(Boolean).map(Number)
const portOf = (url) => Number(new URL(url).port)

/** The arguments of `sh` that run a command with 1,024 descriptors. */
const withFewDescriptors = (command, ...args) => [
  ...['-c', 'ulimit -n 1024 && exec "$@"', 'sh'],
  ...[process.execPath, join(repository, 'dist/bin', `${command}.js`), ...args],
]

async function startWithFewDescriptors(workers) {
  const network = useChain()
  const { file, url } = await pathConfig(network)
  const config = join(network.home, 'few-descriptors.yaml')
  writeFileSync(config, stringify(file))
  const flags = { relayminer: relayMinerFlags(network), gateway: ['--config', config, '--host', '127.0.0.1'] }
  for (const [command, own] of Object.entries(flags)) {
    const server = startProcess('sh', withFewDescriptors(command, 'start', ...own, '--workers', workers))
    onTestFinished(() => server.stop().then(() => {}))
    await server.printed(/"msg":"ready"/)
  }
  return { url, ports: [network.relayPort, portOf(url)] }
}

const connectMany = (port, count) => Promise.all(Array.from({ length: count }, () => connectTo(port)))

test('with 1,024 descriptors and workers, both servers answer while 2,100 idle connections stand', async () => {
  const { url, ports } = await startWithFewDescriptors('2')
  for (const port of ports) {
    const burst = await connectMany(port, 2100)
    await expect.poll(() => burst.filter(({ destroyed }) => destroyed).length).toBeGreaterThanOrEqual(2100 - 2 * 384)
  }
  // A silent connection gives way once it is a second old.
  await sleep(1100)
  await callThrough(`${url}/echo`, 50)
})

test('past the limit, a connection is closed and does not hang, and there is room again once others end', async () => {
  const { url, ports } = await startWithFewDescriptors('1')
  const callers = []
  for (let i = 0; i < 400; i++) {
    const caller = await connectTo(ports[1])
    caller.write('GET /health HTTP/1.1\r\nHost: localhost\r\n\r\n')
    await new Promise((done) => caller.once('data', done).once('close', done))
    callers.push(caller)
  }
  expect(callers.filter((caller) => caller.received().startsWith('HTTP/1.1 200'))).toHaveLength(384)
  await Promise.all(callers.slice(0, 384).map((caller) => once(caller.end(), 'close')))
  await callThrough(`${url}/echo`, 20)
})

test('doctor warns of that limit', async () => {
  const { stdout } = await runProcess('sh', withFewDescriptors('relayminer', 'doctor', ...relayMinerFlags(useChain())))
  expect(stdout).toMatch(/warning +files\/low-limit: .*1024 open files .* 384 connections.*\n +Fix: .*LimitNOFILE/)
})

test('fifty unfinished uploads of a gigabyte in all leave each server within its memory, and serving', async () => {
  const network = useChain()
  await using miner = await startRelayMiner(network)
  await using gateway = await startPathGateway(network)
  for (const port of [network.relayPort, portOf(gateway.url)])
    for (let i = 0; i < 50; i++) await unfinishedUpload(port, '/echo', 19 * MIB)
  await callThrough(`${gateway.url}/echo`, 20)
  for (const { pid } of [miner, gateway]) {
    const [, peak] = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))
    expect(peak / 1024).toBeLessThan(640)
  }
  const metrics = await (await fetch(gateway.metricsUrl)).text()
  expect(metrics).toMatch(/^gateway_overload_refusals_total\{shortage="memory"\} [1-9]/m)
})

test('a hung worker is replaced, and blocks neither a reload nor a stop', async () => {
  const network = useChain()
  await using miner = await startRelayMiner(network, '--workers', '2')
  await using gateway = await startPathGateway(network, {}, undefined, '--workers', '2')
  const [[hung, sound], [hungOfGateway]] = await Promise.all([miner, gateway].map(workersOf))
  for (const pid of [hung, hungOfGateway]) process.kill(pid, 'SIGSTOP')
  process.kill(miner.pid, 'SIGHUP')

  // The other workers take all new connections in the meantime.
  await callThrough(`${gateway.url}/echo`, 20)
  expect(await gateway.stop()).toBe(0)
  await miner.printed(/a worker hangs.*"reloaded"/s)
  await expect
    .poll(() => workersOf(miner))
    .toEqual(expect.toSatisfy((pids) => pids.length === 2 && pids.includes(sound) && !pids.includes(hung)))
  expect(await miner.stop()).toBe(0)
})

test("a gateway that is stopping waits for a relay for as long as its service's timeout allows", async () => {
  const network = useChain()
  await using miner = await startRelayMiner(network)
  await using gateway = await startPathGateway(network, { timeout_config: { relay_timeout: '60s' } })
  process.kill(miner.pid, 'SIGSTOP')
  const caller = await connectTo(portOf(gateway.url))
  caller.write(headOf('/echo', rpcCall(1).length).replace('Host', 'Expect: 100-continue\r\nHost'))
  await once(caller, 'data')
  caller.write(rpcCall(1))
  const stopped = gateway.stop()
  await sleep(11_000)
  process.kill(miner.pid, 'SIGCONT')
  expect(await stopped).toBe(0)
  await expect.poll(caller.received).toMatch(/HTTP\/1.1 200.*"result"/s)
})
