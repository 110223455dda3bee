import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { loadSignerConfig, startSigner } from 'ringsum/kms/server'
import { stringify as stringifyToml } from 'smol-toml'
import { expect, test } from 'vitest'
import { stringify } from 'yaml'
import { rpcCall, useNetwork } from '../scenarios/support.js'
import { startDevnetNetwork } from '../support/devnet-network.js'
import { fileWith, gatewaySettings } from '../support/don-file.js'
import { coded } from '../support/errors.js'
import { jsonRpcAt } from '../support/kms.js'
import { LOCKSIGN_KEY } from '../support/locksign.js'
import { pathConfig } from '../support/network.js'
import { freePorts, repository, startProcess } from '../support/processes.js'
import { signerHome } from '../support/signer-home.js'

const useChain = useNetwork(startDevnetNetwork, { sessionBlocks: 2000n })

async function embed(name, args, env = {}) {
  const program = startProcess(process.execPath, ['--import', 'tsx', `examples/embed/${name}.ts`, ...args], {
    cwd: repository,
    env,
  })
  await program.printed(/^serving/m)
  function reload() {
    process.kill(program.pid, 'SIGHUP')
    return program.printed(/reloaded/)
  }
  return { ...program, reload }
}
const textAt = async (port) => (await fetch(`http://127.0.0.1:${port}/metrics`)).text()

test('each example has fewer than 25 lines', () => {
  const folder = join(repository, 'examples/embed')
  const lengths = readdirSync(folder).map((name) => readFileSync(join(folder, name), 'utf8').split('\n').length)
  expect(lengths).toEqual(Array(4).fill(expect.toSatisfy((lines) => lines < 25)))
})

test("a relayminer and a gateway serve from poktroll's and PATH's files, count, and reload", async () => {
  const network = useChain()
  const { file, url, metricsUrl } = await pathConfig(network)
  const gatewayFile = join(network.home, 'path.yaml')
  writeFileSync(gatewayFile, stringify(file))
  await using miner = await embed('relayminer', [join(network.home, 'relayminer.yaml'), network.home, network.chainId])
  await using gateway = await embed('gateway', [gatewayFile])
  const call = async () => (await fetch(`${url}/echo`, { method: 'POST', body: rpcCall(1) })).status

  await miner.reload()
  expect(await call()).toBe(200)
  await expect.poll(() => textAt(network.relayPort + 2)).toMatch(/^relayminer_requests_success_total.* 1$/m)
  await expect.poll(() => textAt(new URL(metricsUrl).port)).toMatch(/^path_requests_total.* 1$/m)
  writeFileSync(gatewayFile, stringify({ ...file, api_keys: [{ name: 'app', key: 'a-long-enough-random-text' }] }))
  await gateway.reload()
  expect(await call()).toBe(401)
  expect([await gateway.stop(), await miner.stop()]).toEqual([0, 0])
})

test("a DON gateway serves from Chainlink's file, counts, and reloads", async () => {
  const port = await freePorts(3)
  await using don = await embed('don-gateway', [fileWith(gatewaySettings(port)), `${port + 2}`])
  await don.reload()
  expect((await fetch(`http://127.0.0.1:${port}/health`)).status).toBe(200)
  expect(await textAt(port + 2)).toMatch(/^# HELP gateway_node_events_total/m)
  expect(await don.stop()).toBe(0)
})

function locksignHome(server) {
  const home = signerHome()
  home.write('keys/hot.json', LOCKSIGN_KEY)
  home.write('rules.json', { version: 1 })
  const [storage, policy] = [
    { keystore_path: join(home.path, 'keys') },
    { enabled: true, rules_path: join(home.path, 'rules.json') },
  ]
  home.write('config.toml', stringifyToml({ server, storage, policy }))
  return { ...home, file: join(home.path, 'config.toml') }
}

test("a signer serves from locksign's file, counts, and takes up a new policy", async () => {
  const port = await freePorts(2)
  using home = locksignHome({ listen_addr: '127.0.0.1', port })
  await using signer = await embed('signer', [home.file, `${port + 1}`], { RINGSUM_KEYSTORE_PASSWORD: 'test' })
  const sign = () => jsonRpcAt(`http://127.0.0.1:${port}`)('personal_sign', ['0x01', LOCKSIGN_KEY.public_key])
  expect(await sign()).toHaveProperty('result')
  home.write('rules.json', {
    version: 1,
    global_rules: [{ type: 'rate_limit', id: 'once', max_count: 1, period_seconds: 3600 }],
  })
  await signer.reload()
  expect([await sign(), await sign()]).toMatchObject([{ result: expect.any(String) }, { error: {} }])
  expect(await textAt(port + 1)).toMatch(/outcome="refused".* 1$/m)
  expect(await signer.stop()).toBe(0)
})

test('from the SDK too, a signer with no callers refuses to listen beyond loopback', async () => {
  using home = locksignHome({ listen_addr: '0.0.0.0', port: await freePorts() })
  const { config } = await loadSignerConfig(home.file)
  await expect(startSigner(config, { password: 'test' })).rejects.toThrow(coded('config/unauthenticated'))
})
