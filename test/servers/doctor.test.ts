import { once } from 'node:events'
import { readdirSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http2'
import { join } from 'node:path'
import { connectChain } from 'ringsum/chain/node'
import { createTransactor, MsgSendSchema, packMessage } from 'ringsum/cosmos'
import { startDevnet } from 'ringsum/devnet/node'
import { createSecp256k1Signer } from 'ringsum/keys'
import { writeTestKeyring } from 'ringsum/keys/node'
import { jsonResponse } from 'ringsum/net'
import { createPooledClient } from 'ringsum/net/node'
import { createStaker } from 'ringsum/staking'
import { expect, onTestFinished, test } from 'vitest'
import { accountNamed } from '../../src/devnet/genesis.js'
import { loadRelayMinerConfig } from '../../src/miner/server/config.js'
import { judgeFreeSpace } from '../../src/miner/server/doctor/disk.js'
import { runChecks } from '../../src/miner/server/doctor/index.js'
import { describeRequest, serve } from '../support/backend.js'
import { text } from '../support/bytes.js'
import { selfSigned } from '../support/certificate.js'
import { httpOn } from '../support/market.js'
import { freePorts, runCommand, scratchFolder } from '../support/processes.js'

/** A sound supplier, but for the changes. */
async function openClinic({ genesis = {}, edit = (yaml, _) => yaml, keyNames = ['supplier'] } = {}) {
  const devnet = await startDevnet({ blockMs: 100, sharedParams: { numBlocksPerSession: 10_000n }, ...genesis })
  const backend = await serve(describeRequest)
  const folder = scratchFolder()
  const path = join(folder.path, 'relayminer.yaml')
  const yaml = `default_signing_key_names: [${keyNames}]
smt_store_path: ${folder.path}/smt
pocket_node: {tx_node_rpc_url: "${devnet.url}", query_node_grpc_url: "${devnet.url}/"}
suppliers:
  - {service_id: echo, listen_url: "http://127.0.0.1:8545", service_config: {backend_url: "${backend.url}"}}`
  writeFileSync(path, edit(yaml, { devnet, backend }))
  const { config } = await loadRelayMinerConfig(path)
  const chain = connectChain({ rpcUrl: config.rpcUrls, grpcUrl: config.grpcUrls })
  const pool = createPooledClient()
  const http = httpOn(pool.send)
  onTestFinished(async () => {
    await Promise.all([chain.close(), pool.close(), devnet.close(), backend.close({ graceMs: 0 })])
    folder[Symbol.dispose]()
  })
  const operators = new Map(keyNames.map((name) => [name, accountNamed(name).address]))
  const findings = (changes = {}) => runChecks({ config, chain, chainId: devnet.chainId, operators, http, ...changes })
  // Free space is this machine's, and has a test of its own.
  const problems = async (changes = {}) =>
    (await findings(changes))
      .filter(({ level, code }) => level !== 'ok' && code !== 'disk/low' && code !== 'files/low-limit')
      .map(({ level, code, fix }) => `${level} ${code}${fix ? '' : ' without a fix'}`)
  async function act(name, action) {
    const staker = createStaker({ chain, signer: createSecp256k1Signer(accountNamed(name)) })
    await staker.send(await staker.plan(action))
  }
  return { devnet, backend, chain, http, home: folder.path, path, findings, problems, act }
}

const staked = (supplier) => ({ genesis: { suppliers: { supplier } } })
const onPocket = (url) => ({ genesis: { chainId: 'pocket', suppliers: { supplier: { url } } } })
function withTls(yaml) {
  const scratch = scratchFolder()
  onTestFinished(() => scratch[Symbol.dispose]())
  const folder = scratch.path
  for (const [name, pem] of Object.entries(selfSigned())) writeFileSync(join(folder, name), pem)
  const tls = `tls: {cert_file: ${folder}/cert, key_file: ${folder}/key}`
  return yaml.replace('listen_url: "http:', `${tls}, listen_url: "https:`)
}
const anHourAgo = { now: () => Date.now() - 3_600_000, after: () => () => {} }

test.each([
  [[], {}],
  [['error stake/not-staked'], { keyNames: ['spare'] }],
  [['error stake/below-minimum'], staked({ stake: 999_999n })],
  [['warning stake/thin-margin'], staked({ stake: 320_999_999n })],
  [[], staked({ stake: 321_000_000n })],
  [
    ['error stake/service-missing', 'warning stake/service-unserved'],
    { genesis: { services: { echo: 1n, other: 1n }, suppliers: { supplier: { services: ['other'] } } } },
  ],
  [['warning url/other-port'], staked({ url: 'http://127.0.0.1:8546' })],
  [['warning url/private'], onPocket('http://10.0.0.1:8545')],
  [['warning url/no-tls'], onPocket('https://relay.example:8545')],
  [['warning url/only-tls'], { ...staked({ url: 'http://127.0.0.1:8545' }), edit: withTls }],
  [[], { ...staked({ url: 'https://127.0.0.1:8545' }), edit: withTls }],
  [['warning url/loopback-listener'], onPocket('http://relay.example:8545')],
  [[], onPocket('https://relay.example')],
  [['warning balance/low'], { genesis: { proofs: { fee: 10n ** 14n } } }],
  [['error balance/empty'], { genesis: { proofs: { fee: 10n ** 15n } } }],
  [['error node/stalled'], { genesis: { clock: anHourAgo } }],
  [['warning backend/failing'], { edit: (yaml, { backend }) => yaml.replace(backend.url, '$&/status/503') }],
  [['error disk/unwritable'], { edit: (yaml) => yaml.replace('/smt', '/relayminer.yaml/smt') }],
  [
    ['error node/grpc-unreachable', 'warning stake/unchecked'],
    { edit: (yaml, { devnet, backend }) => yaml.replace(`${devnet.url}/`, backend.url) },
  ],
  [
    ['error node/rpc-unreachable', 'warning stake/unchecked'],
    { edit: (yaml, { devnet, backend }) => yaml.replace(devnet.url, backend.url) },
  ],
])('finds %j', async (expected, changes) => {
  const clinic = await openClinic(changes)
  // A host that is neither the node nor the backend would be a staked URL, so nothing is sent there.
  const own = [clinic.devnet.url, clinic.backend.url]
  const http = httpOn(async (request, options) =>
    own.includes(new URL(request.url).origin) ? clinic.http.send(request, options) : jsonResponse(200, {}),
  )
  expect(await clinic.problems({ http })).toEqual(expected)
  expect(http.sent).toHaveLength(clinic.http.sent.length)
  expect(readdirSync(clinic.home)).toEqual(['relayminer.yaml'])
})

test('reaches a gRPC backend, which speaks only HTTP/2', async () => {
  const server = createServer((_, response) => response.writeHead(415).end()).listen(0, '127.0.0.1')
  onTestFinished(() => void server.close())
  await once(server, 'listening')
  const backendFor = (type) => ({
    edit: (yaml) =>
      yaml.replace(
        /}$/,
        `, rpc_type_service_configs: {${type}: {backend_url: "http://127.0.0.1:${server.address().port}"}}}`,
      ),
  })
  expect(await (await openClinic(backendFor('grpc'))).problems()).toEqual([])
  expect(await (await openClinic(backendFor('rest'))).problems()).toEqual(['error backend/unreachable'])
})

test('finds a wrong chain on either port, a node that is behind, and bad gas prices', async () => {
  const clinic = await openClinic()
  const wrong = 'error node/wrong-chain'
  expect(await clinic.problems({ chainId: 'pocket' })).toEqual([wrong, wrong, 'warning stake/unchecked'])
  const behind = httpOn(async ({ body }) =>
    jsonResponse(200, { result: { sync_info: { catching_up: text(body).includes('"status"') } } }),
  )
  expect(await clinic.problems({ http: behind })).toEqual(['error node/catching-up', 'warning stake/unchecked'])
  expect(await clinic.problems({ gasPrice: '0.000001upokt' })).toEqual([])
  expect(await clinic.problems({ gasPrice: '0.0000009upokt' })).toEqual(['error gas/too-low'])
  expect(await clinic.problems({ gasPrice: '1upokt' })).toEqual(['warning gas/too-high'])
  expect(await clinic.problems({ gasPrice: 'cheap' })).toEqual(['error gas/invalid'])
})

test('follows a non-custodial supplier from its stake to its unbonding', async () => {
  const clinic = await openClinic({ keyNames: ['newcomer'] })
  const [ownerAddress, operatorAddress] = ['spare', 'newcomer'].map((name) => accountNamed(name).address)
  const stake = { type: 'stake-supplier', ownerAddress, operatorAddress }
  await clinic.act('spare', { ...stake, stake: 10n ** 9n })
  expect(await clinic.problems()).toEqual([
    'error stake/service-missing',
    'error stake/no-public-key',
    'error balance/empty',
  ])

  const gift = {
    fromAddress: ownerAddress,
    toAddress: operatorAddress,
    amount: [{ denom: 'upokt', amount: '1000000' }],
  }
  await createTransactor({ node: clinic.chain, signer: createSecp256k1Signer(accountNamed('spare')) }).send({
    messages: [packMessage(MsgSendSchema, gift)],
    timeoutHeight: 9999n,
  })
  const endpoints = [{ url: 'http://127.0.0.1:8545', rpcType: 'rest' }]
  await clinic.act('newcomer', { ...stake, services: [{ serviceId: 'echo', endpoints }] })
  expect(await clinic.problems()).toEqual(['warning stake/service-pending'])
  await clinic.act('spare', { type: 'unstake-supplier', operatorAddress })
  expect(await clinic.problems()).toEqual(['error stake/unbonding'])
})

test('asks about 16 keys at once, and stops asking a node that fails', async () => {
  const clinic = await openClinic({ keyNames: Array.from({ length: 100 }, (_, i) => `key${i}`) })
  const seen = { asked: 0, running: 0, most: 0 }
  async function balance(address) {
    seen.most = Math.max(seen.most, ++seen.running)
    if (++seen.asked === 40) await clinic.devnet.close()
    return clinic.chain.balance(address).finally(() => seen.running--)
  }
  expect(await clinic.problems({ chain: { ...clinic.chain, balance } })).toEqual(['error node/query-failed'])
  expect(seen.most).toBe(16)
  expect(seen.asked).toBeLessThan(100)
})

test.each([
  [99, 'disk/full'],
  [2047, 'disk/low'],
  [2048, 'disk/ok'],
])('%d MiB free is %s', (free, code) => expect(judgeFreeSpace('/store', free).code).toBe(code))

test('the command names a missing key and a dead backend, without its secrets, and fails', async () => {
  const dead = `http://user:hunter2@127.0.0.1:${await freePorts()}/hunter2`
  const edit = (yaml, { backend }) => yaml.replace(backend.url, dead)
  const { home, path, devnet } = await openClinic({ keyNames: ['supplier', 'absent'], edit })
  await writeTestKeyring(home, { supplier: devnet.account('supplier').secretKey })
  const flags = ['--config', path, '--chain-id', devnet.chainId, '--home', home]
  const { code, stdout } = await runCommand('relayminer', ['doctor', ...flags])
  expect(code).toBe(1)
  expect(stdout).toMatch(/^error +keys\/unusable: There is no key "absent".*\n +Fix: /)
  expect(stdout).toMatch(/ok +stake: 1 supplier[\s\S]*error +backend\/unreachable[\s\S]*\n2 errors/)
  expect(stdout).not.toContain('hunter2')
})
