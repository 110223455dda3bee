import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { get } from 'node:https'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { createRelayClient } from 'ringsum/client'
import { writeTestKeyring } from 'ringsum/keys/node'
import { textResponse } from 'ringsum/net'
import { createRingSigner } from 'ringsum/ring'
import { expect, test } from 'vitest'
import { parse, stringify } from 'yaml'
import { useNetwork } from '../scenarios/support.js'
import { serve } from '../support/backend.js'
import { text } from '../support/bytes.js'
import { selfSigned } from '../support/certificate.js'
import { startDevnetNetwork } from '../support/devnet-network.js'
import { engine } from '../support/market.js'
import { startRelayMiner } from '../support/network.js'
import { freePorts, until } from '../support/processes.js'

const useChain = useNetwork(startDevnetNetwork, { sessionBlocks: 10_000n })

/** A relayminer on a copy of the network's file, with a function that edits the copy and reloads it. */
async function startReloadable(workers, edit = (_) => {}) {
  const network = useChain()
  const file = join(network.home, 'reloaded.yaml')
  const config = parse(readFileSync(join(network.home, 'relayminer.yaml'), 'utf8'))
  edit(config)
  writeFileSync(file, stringify(config))
  const miner = await startRelayMiner(network, '--config', file, '--workers', workers)
  const verdicts = () => miner.output().match(/^.*"msg":"reload.*$/gm) ?? []
  async function reload(contents = stringify(config)) {
    const before = verdicts().length
    writeFileSync(file, contents)
    process.kill(miner.pid, 'SIGHUP')
    return JSON.parse(await until('the reload', () => verdicts()[before], 30_000))
  }
  const client = createRelayClient({
    chain: network.chain,
    engine,
    signer: createRingSigner({ ...network.keys.app, engine }),
  })
  const metrics = async () => (await fetch(`http://127.0.0.1:${network.relayPort + 2}`)).text()
  return { ...miner, config, reload, client, metrics }
}

const slowBackend = (name) => serve(() => sleep(20, textResponse(200, name)))

test('field failure 9, every change needs a restart: keys, backends and listeners change under load, and nothing is dropped', async () => {
  const { home } = useChain()
  await using one = await slowBackend('one')
  await using two = await slowBackend('two')
  await using miner = await startReloadable('2', ({ suppliers: [echo] }) => {
    echo.rpc_type_service_configs.rest.backend_url = one.url
  })
  const { config, reload, client } = miner
  const answers = []
  let loading = true
  const load = Array.from({ length: 8 }, async () => {
    while (loading && answers.length < 20_000)
      answers.push(await client.relay({}).then(({ body }) => text(body), String))
  })
  const answeredBy = async (name) => {
    const from = answers.length
    await expect.poll(() => answers.slice(from + 16)).toContain(name)
  }
  await answeredBy('one')

  const [tls, port] = [selfSigned(), await freePorts()]
  const files = { cert_file: join(home, 'cert.pem'), key_file: join(home, 'key.pem') }
  writeFileSync(files.cert_file, tls.cert)
  writeFileSync(files.key_file, tls.key)
  const url = `https://127.0.0.1:${port}`
  const knock = async () => (await once(get(url, { ca: tls.cert, agent: false }), 'response'))[0].resume().statusCode
  await writeTestKeyring(home, { added: Uint8Array.from(randomBytes(32)) })
  config.default_signing_key_names.push('added')
  config.suppliers[0].rpc_type_service_configs.rest.backend_url = two.url
  config.suppliers.push({ service_id: 'other', listen_url: url, tls: files, service_config: { backend_url: one.url } })
  expect(await reload()).toMatchObject({ msg: 'reloaded', services: 2, operators: 2 })
  expect(await knock()).toBe(200)
  await answeredBy('two')

  // Each bad file would also have switched the backend back.
  const good = stringify(config).replace(two.url, one.url)
  const spare = await freePorts()
  const opensSpare = good.replace(url, `https://127.0.0.1:${spare}`)
  for (const [bad, problem] of [
    [`${good}\n: [`, /not valid YAML/],
    [good.replace('- added', '- nobody'), /no key "nobody"/],
    [good.replace('key.pem', 'cert.pem'), /tls of service "other"/],
    [good.replace(url, `https://127.0.0.1:${two.port}`), /is in use/],
    [opensSpare.replace('forward_pocket_headers: true', 'headers: {"a b": c}'), /cannot carry/],
  ]) {
    expect(await reload(bad)).toMatchObject({ level: 'error', error: expect.stringMatching(problem) })
  }
  await expect(fetch(`http://127.0.0.1:${spare}`)).rejects.toMatchObject({ cause: { code: 'ECONNREFUSED' } })
  expect(await knock()).toBe(200)
  await answeredBy('two')

  config.suppliers.pop()
  config.default_signing_key_names.pop()
  config.smt_store_path += '-moved'
  expect(await reload()).toMatchObject({ msg: 'reloaded', services: 1, operators: 1 })
  expect(miner.output()).toContain('"keys":["smt_store_path"],"msg":"these changes need a restart"')
  await expect(knock()).rejects.toMatchObject({ code: 'ECONNREFUSED' })
  await answeredBy('two')
  loading = false
  await Promise.all(load)
  expect(new Set(answers)).toEqual(new Set(['one', 'two']))

  const metrics = await miner.metrics()
  for (const series of [
    'requests_success_total{service_id="echo"}',
    'relay_duration_seconds_count{service_id="echo",status_code="200"}',
    'service_duration_seconds_count{service_id="echo",status_code="200"}',
    'relay_request_preparation_duration_seconds_count{service_id="echo"}',
    'relay_response_preparation_duration_seconds_count{service_id="echo"}',
    'instruction_time_seconds_count{instruction="call_backend"}',
    'request_size_bytes_count{service_id="echo"}',
    'response_size_bytes_bucket{le="500",service_id="echo"}',
  ]) {
    expect(metrics).toContain(`relayminer_${series} ${answers.length}\n`)
  }
  expect(await miner.stop()).toBe(0)
})

test('field failure 9, large operators: 1,000 keys work in one process', async () => {
  const keys = Object.fromEntries(Array.from({ length: 999 }, (_, i) => [`key-${i}`, Uint8Array.from(randomBytes(32))]))
  const third = (i) => Object.fromEntries(Object.entries(keys).slice(333 * i, 333 * (i + 1)))
  await Promise.all([0, 1, 2].map((i) => writeTestKeyring(useChain().home, third(i))))
  await using miner = await startReloadable('1', (config) =>
    config.default_signing_key_names.unshift(...Object.keys(keys)),
  )
  expect(miner.output()).toContain('"operators":1000')
  expect((await miner.client.relay({})).status).toBe(200)
})
