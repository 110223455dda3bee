import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { createRelayClient } from 'ringsum/client'
import { openKeyring } from 'ringsum/keys/node'
import { askRelayMiner, loadRelayMinerConfig, operatorsOf, startRelayMiner } from 'ringsum/miner/server'
import { createRingSigner } from 'ringsum/ring'
import { createFleet } from 'ringsum/wallet/fleet'
import { expect, test } from 'vitest'
import { stringify } from 'yaml'
import { keyFlagsOf } from '../../servers/relayminer/flags.js'
import { expectPaid, useNetwork } from '../scenarios/support.js'
import { hex } from '../support/bytes.js'
import { startDevnetNetwork } from '../support/devnet-network.js'
import { coded } from '../support/errors.js'
import { nextSession, settle, untilClaimed } from '../support/network.js'
import { freePorts, startServer, until } from '../support/processes.js'

const useChain = useNetwork(startDevnetNetwork, { sessionBlocks: 400n, windowBlocks: 100n })

function fileWith(name, content) {
  const path = join(useChain().home, name)
  mkdirSync(dirname(path), { recursive: true })
  writeFileSync(path, typeof content === 'string' ? content : stringify(content))
  return path
}

const load = (file) => loadRelayMinerConfig('ha.yaml', stringify(file))
const NODE = { query_node_rpc_url: 'https://node.example', query_node_grpc_url: 'node.example:443' }
const SERVICES = { eth: { backends: { jsonrpc: { url: 'http://eth:8545' } } } }
const relayer = (changes = {}) => ({ redis: { url: 'redis://r' }, pocket_node: NODE, services: SERVICES, ...changes })

test("pocket-relay-miner's backends, timeouts and keyring carry over", async () => {
  const probe = { enabled: true, endpoint: '/up', interval_seconds: 10 }
  const backends = {
    jsonrpc: { urls: ['http://a:1', { name: 'b', url: 'http://b:1' }], health_check: { ...probe, method: 'POST' } },
    rest: { url: 'http://c:1', authentication: { bearer_token: 't' }, health_check: probe },
    websocket: { url: 'wss://d/ws' },
    grpc: { url: 'e:50051' },
  }
  const { config, warnings } = await load(
    relayer({
      keys: { keyring: { backend: 'file', dir: '/keys', key_names: ['one'] } },
      services: { ...SERVICES, llm: { timeout_profile: 'streaming', default_backend: 'rest', backends } },
    }),
  )
  expect(warnings).toEqual([expect.stringContaining('Redis is not used')])
  expect(config.grpcUrls).toEqual(['https://node.example:443'])
  expect(config.services).toMatchObject([
    { id: 'eth', listen: { host: '0.0.0.0', port: 8080 }, keyNames: ['one'], timeoutMs: 30_000 },
    {
      timeoutMs: 600_000,
      backend: { url: 'http://c:1/', headers: { Authorization: 'Bearer t' }, healthCheck: { path: '/up' } },
      backendsByRpcType: {
        json_rpc: { otherUrls: ['http://b:1/'], healthCheck: { path: undefined, intervalMs: 10_000 } },
        websocket: { url: 'https://d/ws' },
        grpc: { url: 'http://e:50051/' },
      },
    },
  ])
  expect(keyFlagsOf({ home: '~/.pocket' }, config)).toEqual({ home: '/keys', keyringBackend: 'file' })
  const given = { home: '/mine', keyringBackend: 'test' } as const
  expect(keyFlagsOf(given, config)).toEqual(given)
})

test('its standalone file names the chain, the gas price and a disk that lasts', async () => {
  const { config, warnings } = await load({
    pocket_node: { ...NODE, chain_id: 'pocket' },
    storage: { path: '/data' },
    relayer: { services: SERVICES },
    miner: { block_time_seconds: 60, transaction: { gas_price: '0.01upokt' }, default_service_factor: 0.5 },
  })
  expect(config).toMatchObject({ chainId: 'pocket', gasPrice: '0.01upokt', storePath: '/data' })
  expect(warnings).toEqual([expect.stringContaining('service factors are ignored')])
})

test.each([
  ["the miner's file alone", { redis: {}, pocket_node: NODE, suppliers: [] }, /--miner-config/],
  ['an unknown transport', relayer({ services: { a: { backends: { smtp: { url: 'a:1' } } } } }), /smtp must be one of/],
  ['a keyring that cannot be read', relayer({ keys: { keyring: { backend: 'os' } } }), /keyring.backend must be/],
])('%s is refused by name', async (_, file, problem) => {
  await expect(load(file)).rejects.toThrow(coded('config/invalid', problem))
})

test('its files of keys are read, and a bad key is placed but never repeated', async () => {
  const { app, spare, supplier } = useChain().keys
  const operatorsIn = async (keys) => operatorsOf((await load(relayer({ keys }))).config)
  const keys_file = fileWith('keys.yaml', `keys:\n  - 0x${hex(app.secretKey)}\n  - "${hex(spare.secretKey)}"`)
  const keys_dir = dirname(fileWith('keys/one.yaml', { private_key_hex: hex(supplier.secretKey) }))
  expect(await operatorsIn({ keys_file, keys_dir })).toEqual([app, spare, supplier].map((key) => key.address).sort())

  const cut = hex(app.secretKey).slice(1)
  const { message } = await operatorsIn({ keys_file: fileWith('bad.yaml', `keys:\n  - ${cut}`) }).catch((e) => e)
  expect(message).toMatch(/bad.yaml:2: keys\[0\] must be a secret key of 64 hex digits$/)
})

test("a service id that Go's RelayMiner takes and the chain does not is a warning, and the others are served", async () => {
  const { home, chainId, chain, keys } = useChain()
  const { config: usual } = await loadRelayMinerConfig(join(home, 'relayminer.yaml'))
  const { relayPort: port } = useChain()
  const serving = (service_id) => ({
    ...{ service_id, listen_url: `http://127.0.0.1:${port}` },
    service_config: { backend_url: usual.services[0]?.backend.url },
  })
  const { config, warnings } = await load({
    ...{ default_signing_key_names: ['supp*'], smt_store_path: home, disable_smt_persistence: true },
    pocket_node: { tx_node_rpc_url: usual.rpcUrls, query_node_grpc_url: usual.grpcUrls },
    suppliers: [serving('echo'), serving('ollama:mistral:7b')],
  })
  expect(warnings).toContainEqual(expect.stringContaining('service 2 will get no relays'))
  await using _ = await startRelayMiner(config, { chainId, keyring: openKeyring({ home, backend: 'test' }) })
  const client = createRelayClient({ chain, signer: createRingSigner(keys.app) })
  expect(await client.fetch('/')).toMatchObject({ status: 200 })
})

test('a relayminer on those files is paid, and proves at its own cost once its granter has stopped paying', async () => {
  const network = useChain()
  const { home, chain, chainId, keys, rpcUrl, relayPort } = network
  const { supplier, spare: granter } = keys
  const admin = `127.0.0.1:${await freePorts()}`
  const config = fileWith('relayer.yaml', {
    ...relayer({ listen_addr: `127.0.0.1:${relayPort}`, smt_store_path: join(home, 'ha') }),
    pocket_node: { query_node_rpc_url: rpcUrl, query_node_grpc_url: new URL(rpcUrl).host, grpc_insecure: true },
    keys: { keys_file: fileWith('supplier.yaml', { keys: [hex(supplier.secretKey)] }) },
    services: { echo: { backends: { rest: { url: `http://127.0.0.1:${relayPort + 1}` } } } },
    admin: { enabled: true, addr: admin },
  })
  const miner = fileWith('miner.yaml', { pocket_node: { chain_id: chainId }, transaction: { gas_price: '0.001upokt' } })
  const fleet = createFleet({ chain, keyring: openKeyring({ home, backend: 'test' }) })
  const grant = { from: 'spare', accounts: ['supplier'] }
  const balances = async () => (await fleet.balances(['supplier', 'spare'])).map(({ balance }) => balance)
  await (await fleet.grantFees({ ...grant, limit: 1_000_000n })).send()
  const flags = ['--config', config, '--miner-config', miner, '--fee-granter', granter.address]
  await using server = await startServer('relayminer', flags)

  const session = await nextSession(network)
  await createRelayClient({ chain, signer: createRingSigner(keys.app) }).fetch('/')
  const before = await balances()
  await untilClaimed(network, session)
  const claimed = await balances()
  const granted = before[1] - claimed[1]
  expect([claimed[0], granted > 10n]).toEqual([before[0], true])

  await (await fleet.revokeFees(grant)).send()
  expectPaid(await settle(network, session), 1)
  expect(server.output().match(/the granter does not pay/g)).toHaveLength(1)
  const earnings = () => askRelayMiner({ adminUrl: `http://${admin}` }, (ask) => ask.getEarnings({ by: 'shareholder' }))
  await until('the ledger', async () => (await earnings()).rows.length > 0)
  expect(Object.fromEntries((await earnings()).rows.map(({ key, net }) => [key, net]))).toEqual({
    [supplier.address]: (await balances())[0] - before[0],
    [granter.address]: -granted,
  })
})
