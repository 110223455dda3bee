import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { textResponse } from 'ringsum/net'
import { Agent, fetch as fetchWith } from 'undici'
import { expect, test } from 'vitest'
import { parse, stringify } from 'yaml'
import { rpcCall, useNetwork } from '../scenarios/support.js'
import { describeRequest, serve } from '../support/backend.js'
import { text } from '../support/bytes.js'
import { selfSigned } from '../support/certificate.js'
import { startDevnetNetwork } from '../support/devnet-network.js'
import { pathConfig, startPathGateway, startRelayMiner } from '../support/network.js'
import { freePorts, runCommand, startCommand } from '../support/processes.js'

const useChain = useNetwork(startDevnetNetwork, { sessionBlocks: 10_000n })
const TOKEN = 'an admin token of some length'

const relay = (url, headers = {}) =>
  fetch(url, { method: 'POST', headers: { 'Target-Service-Id': 'echo', ...headers }, body: rpcCall(1) })

test("a PATH file gives PATH's routes, headers, metrics and reports, and keeps its keys to itself", async () => {
  const network = useChain()
  const reports = []
  await using receiver = await serve(async (request) => {
    if (request.method === 'GET')
      return textResponse(200, stringify([{ service_id: 'echo', checks: [{ name: 'shared', body: rpcCall(1) }] }]))
    reports.push(JSON.parse(text(request.body)))
    return describeRequest(request)
  })
  const admin = `127.0.0.1:${await freePorts()}`
  await using _ = await startRelayMiner(network)
  await using gateway = await startPathGateway(network, {}, (file) => {
    file.gateway_config.active_health_checks = { external: { url: receiver.url } }
    Object.assign(file, { data_reporter_config: { target_url: receiver.url }, admin: { addr: admin, token: TOKEN } })
  })

  const { headers } = await relay(`${gateway.url}/v1`)
  expect(Object.fromEntries(headers)).toMatchObject({
    'x-app-address': network.keys.app.address,
    'x-supplier-address': network.keys.supplier.address,
    'x-session-id': expect.stringMatching(/^[\da-f]{64}$/),
  })
  await expect.poll(() => reports).toMatchObject([{ chain_id: 'echo', chain_method: 'ping' }])

  const metrics = () => fetch(gateway.metricsUrl).then((response) => response.text())
  await expect
    .poll(metrics)
    .toMatch(/^path_health_check_status_total\{.*reputation_signal="ok",health_check_name="shared"\} \d/m)
  const domain = `127.0.0.1:${network.relayPort}`
  for (const line of [
    `path_requests_total{domain="${domain}",rpc_type="json_rpc",service_id="echo",status_code="200"} 1`,
    `gateway_application_stake_upokt{application="${network.keys.app.address}",service_id="echo"} 100000000000`,
    'relay_requests_success_total{service_id="echo"} 1',
  ])
    expect(await metrics()).toContain(`\n${line}\n`)
  expect(await metrics()).toMatch(/^gateway_application_runway_seconds\{.*\} \d/m)

  const clear = (authorization) =>
    fetch(`http://${admin}/admin/chain-state/clear/echo`, { method: 'POST', headers: { authorization } }).then(
      ({ status }) => status,
    )
  expect([
    await clear('Bearer wrong'),
    await clear(`Bearer ${TOKEN}`),
    await clear(`Basic ${btoa(`me:${TOKEN}`)}`),
  ]).toEqual([401, 200, 200])

  const shown = gateway.output() + (await (await fetch(`${gateway.url}/config`)).text())
  for (const { secretKey } of Object.values(network.keys))
    expect(shown).not.toContain(Buffer.from(secretKey).toString('hex'))
  expect(await gateway.stop()).toBe(0)
})

test('SIGHUP takes up all of a new file, or none', async () => {
  const network = useChain()
  await using _ = await startRelayMiner(network)
  await using gateway = await startPathGateway(network)
  const original = readFileSync(gateway.config, 'utf8')
  const reloadWith = (more, outcome) => {
    writeFileSync(gateway.config, original + stringify(more))
    process.kill(gateway.pid, 'SIGHUP')
    return gateway.printed(outcome)
  }
  const statusOf = async (headers) => (await relay(`${gateway.url}/v1`, headers)).status
  const api_keys = [{ name: 'a', key: 'secret' }]

  await reloadWith({ api_keys, tls: { cert_file: '/nothing', key_file: '/nothing' } }, /reload refused/)
  expect(await statusOf()).toBe(200)
  await reloadWith({ api_keys, logger_config: { level: 'debug' } }, /"reloaded"/)
  expect([await statusOf(), await statusOf({ 'X-Api-Key': 'secret' })]).toEqual([401, 200])
  expect(gateway.output()).toMatch(/"logLevel".*need a restart/)
})

test('SIGHUP changes the applications that pay', async () => {
  const network = useChain()
  await using _ = await startRelayMiner(network)
  const owning = (name) => (file) =>
    Object.assign(file.gateway_config, {
      owned_apps_private_keys_hex: [],
      owned_apps_addresses: [network.keys[name].address],
    })
  await using gateway = await startPathGateway(network, {}, owning('spare'))
  const isServed = async () => 'result' in (await (await relay(`${gateway.url}/v1`)).json())
  expect(await isServed()).toBe(false)
  for (const [i, name] of ['app', 'spare'].entries()) {
    const file = parse(readFileSync(gateway.config, 'utf8'))
    owning(name)(file)
    writeFileSync(gateway.config, stringify(file))
    process.kill(gateway.pid, 'SIGHUP')
    await gateway.printed(new RegExp(`("reloaded"[^]*){${i + 1}}`))
    expect(await isServed()).toBe(name === 'app')
  }
})

test.each(['-config', 'GATEWAY_CONFIG'])(
  'it starts as PATH does, by %s, and takes App-Address when delegated',
  async (how) => {
    const network = useChain()
    const { file, url } = await pathConfig(network)
    file.gateway_config.gateway_mode = 'delegated'
    const config = join(network.home, 'delegated.yaml')
    writeFileSync(config, stringify(file))
    await using _ = await startRelayMiner(network)
    const loopback = ['--host', '127.0.0.1']
    await using gateway =
      how === '-config'
        ? startCommand('gateway', [how, config, ...loopback])
        : startCommand('gateway', ['start', ...loopback], { env: { [how]: stringify(file) } })
    await gateway.printed(/"ready"/)
    const statusOf = async (headers) => (await relay(`${url}/v1`, headers)).status
    const [app, stranger] = [network.keys.app.address, network.keys.spare.address]
    expect([
      await statusOf(),
      await statusOf({ 'App-Address': stranger }),
      await statusOf({ 'App-Address': app }),
    ]).toEqual([400, 500, 200])
    // A worker is not ready until it has listened for the others, which may take longer than those three requests.
    await expect.poll(async () => (await fetch(`${url}/ready`)).status).toBe(200)
  },
)

test('it serves TLS', async () => {
  const network = useChain()
  const { cert, key } = selfSigned()
  const tls = { cert_file: join(network.home, 'cert.pem'), key_file: join(network.home, 'key.pem') }
  writeFileSync(tls.cert_file, cert)
  writeFileSync(tls.key_file, key)
  await using gateway = await startPathGateway(network, {}, (file) => Object.assign(file, { tls }))
  const dispatcher = new Agent({ connect: { ca: cert } })
  expect((await fetchWith(`${gateway.url.replace('http', 'https')}/health`, { dispatcher })).status).toBe(200)
  await dispatcher.close()
})

test('an admin port without a token stops the start', async () => {
  const { file } = await pathConfig(useChain())
  const env = { GATEWAY_CONFIG: stringify({ ...file, admin: { addr: '127.0.0.1:0' } }) }
  expect(await runCommand('gateway', ['start', '--host', '127.0.0.1'], { env })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('needs a token'),
  })
})
