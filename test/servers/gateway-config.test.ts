import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { parse, stringify } from 'yaml'
import { gatewayFormat, loadGatewayConfig } from '../../src/gateway/server/config/index.js'
import { UNUSED_KEYS } from '../../src/gateway/server/config/unused-keys.js'
import { utf8 } from '../support/bytes.js'
import { repository } from '../support/processes.js'

const PATHS_FILE = readFileSync(join(repository, 'test/servers/path.yaml'), 'utf8')

const load = (text) =>
  loadGatewayConfig('FILE', text).then(
    ({ config, warnings }) => ({ ...config, rules: config.rules(), warnings }),
    (error) => ({ problems: error.message.split('\n') }),
  )

function changed(change) {
  const file = parse(PATHS_FILE, { schema: 'failsafe' })
  change(file)
  return stringify(file)
}

describe("PATH's file", () => {
  test('gives its settings', async () => {
    const config = await load(PATHS_FILE)
    expect(config).toMatchObject({
      dialect: 'path',
      mode: 'centralized',
      rpcUrl: 'https://rpc.node.test/',
      grpcUrl: 'https://grpc.node.test:443',
      applications: [expect.stringMatching(/^pokt1/)],
      listen: { host: '0.0.0.0', port: 3070 },
      logLevel: 'warn',
      reporter: { url: 'http://reports.test/', timeoutMs: 5000 },
      limits: { maxBodyBytes: 75 * 2 ** 20, maxConcurrentRelays: 100 },
      sharedChecks: { url: 'https://rules.test/checks.yaml', refreshMs: 5_400_000 },
    })
    expect(config.rules.defaults).toMatchObject({
      requireHttps: true,
      timeoutMs: 8000,
      retry: { maxRetries: 3, hedgeDelayMs: 250 },
    })
    expect(config.rules.services).toMatchObject({
      eth: {
        type: 'evm',
        rpcTypes: ['json_rpc', 'websocket'],
        chainIds: ['0x1'],
        syncAllowance: 2,
        retry: { maxRetries: 0, hedgeDelayMs: 0 },
        reputation: { initialScore: 90, tiers: [85, 40, 30], probationShare: 0.05, impacts: { major: -12 } },
        fallbacks: [{ default: 'https://spare.test/key', websocket: 'wss://spare.test/key' }],
        heightSources: [{ url: 'https://trusted.test/', method: 'eth_blockNumber' }],
        staticRoutes: [{ path: '/about', body: 'hello', headers: { 'content-type': 'text/plain' } }],
      },
      pocket: { type: 'cosmos', rpcTypeFallbacks: { comet_bft: 'json_rpc' } },
      search: { type: 'generic', probes: { enabled: false }, fallbacksOnly: true },
    })
  })

  test('makes a probe of each check', async () => {
    const [probe, ...others] = (await load(PATHS_FILE)).rules.services.eth.probes.checks
    expect([probe, others]).toMatchObject([
      { name: 'chain', rpcType: 'json_rpc', severity: 'critical', timeoutMs: 2000 },
      [],
    ])
    const verdicts = [
      [200, '{"result":"0x1"}'],
      [200, '{"result":"0x89"}'],
      [500, '"0x1"'],
    ]
    expect(verdicts.map(([status, body]) => probe.accepts({ status, body: utf8(body) }))).toEqual([true, false, false])
  })

  test('has one warning for each key without effect, and the docs list them all', async () => {
    const { warnings } = await load(PATHS_FILE)
    expect(warnings.map((warning) => /^FILE: (.*) has no effect: /.exec(warning)?.[1])).toEqual([
      'grpc_config.keep_alive_time',
      'full_node_config.lazy_mode',
      'the top-level concurrency_config',
      'latency_profile',
    ])
    const docs = readFileSync(join(repository, 'docs/gateway-moving.md'), 'utf8')
    expect(
      Object.values(UNUSED_KEYS)
        .flat()
        .filter((key) => !docs.includes(`\`${key.replace(/^\./, '')}\``)),
    ).toEqual([])
  })

  test('may have the old layout, where well-known ids give the types', async () => {
    const { rules, mode } = await load(
      changed((file) => {
        file.shannon_config = { full_node_config: file.full_node_config, gateway_config: file.gateway_config }
        delete file.full_node_config
        delete file.gateway_config
      }),
    )
    expect([mode, ...['poly', 'osmosis', 'solana', 'mine'].map((id) => rules.optionsFor(id).type)]).toEqual([
      'centralized',
      'evm',
      'cosmos',
      'solana',
      undefined,
    ])
  })

  test("may have SAGE's layout, which gives way to PATH's where both speak", async () => {
    const { rules } = await load(
      changed(({ gateway_config: block }) => {
        const services = [...block.services, { id: 'base', type: 'evm', sync_allowance: 25 }]
        const defaults = { timeout_config: { relay_timeout: '17s' }, retry_config: { max_retries: 5 } }
        Object.assign(block, {
          unified_services: { services, defaults },
          services: [{ id: 'pocket', type: 'generic' }],
        })
        delete block.defaults
      }),
    )
    expect(rules).toMatchObject({
      defaults: { timeoutMs: 17_000, retry: { maxRetries: 3 } },
      services: { eth: { chainIds: ['0x1'] }, base: { type: 'evm', syncAllowance: 25 }, pocket: { type: 'generic' } },
    })
  })

  test("gives a key's limits, and warns of a quota that nothing keeps", async () => {
    const key = { name: 'a', key: 'b', daily_quota: 5_000_000, methods: ['eth_*'], expires: '2027-01-31T12:00+01:00' }
    const loadWith = (more) => load(changed((file) => Object.assign(file, { api_keys: [key], ...more })))
    const [bare, kept] = [await loadWith({}), await loadWith({ data_dir: 'data' })]
    expect(kept.rules.apiKeys).toMatchObject([
      { dailyQuota: 5_000_000, methods: ['eth_*'], expiresAt: Date.UTC(2027, 0, 31, 11) },
    ])
    expect(bare.warnings).toEqual([...kept.warnings, expect.stringContaining('without data_dir, quotas start again')])
  })

  test('refuses admin methods only if it says so, as the template does', async () => {
    const loaded = [await load(PATHS_FILE), await load(gatewayFormat.template)]
    expect(loaded.map(({ rules }) => rules.defaults.refuseAdminMethods)).toEqual([undefined, true])
  })

  test.each([
    [(file) => Object.assign(file, { datadir: 'data' }), /Did you mean data_dir\?$/],
    [
      (file) => Object.assign(file.gateway_config.defaults, { refuse_admin_method: true }),
      /Did you mean refuse_admin_methods\?$/,
    ],
    [
      (file) => Object.assign(file, { api_keys: [{ name: 'a', key: 'b', expires: '2027-01-31 12:00' }] }),
      /a time with its zone/,
    ],
    [
      (file) => Object.assign(file, { api_keys: [{ name: 'a', key: 'b', daily_quota: '1,000' }] }),
      /must be a whole number/,
    ],
    [
      (file) => Object.assign(file.gateway_config, { gateway_private_key_hex: 'ab'.repeat(31) }),
      /^FILE:\d+: gateway_config.gateway_private_key_hex must be a secret key of 64 hex digits$/,
    ],
    [
      (file) => Object.assign(file.gateway_config, { gateway_private_key_hex: 'ab'.repeat(32) }),
      /gateway_address is not the address/,
    ],
    [(file) => Object.assign(file.gateway_config, { owned_apps_private_keys_hex: [] }), /must list an application/],
    [
      (file) => Object.assign(file.gateway_config, { gateway_mode: 'permissionless' }),
      /must be centralized or delegated/,
    ],
    [(file) => Object.assign(file.gateway_config.retry_config, { hedge_delay: 250 }), /hedge_delay must be a duration/],
    [(file) => Object.assign(file.gateway_config.services[1], { aliases: ['ETH'] }), /"ETH" cannot be an alias/],
    [(file) => Object.assign(file, { apikeys: [] }), /apikeys is not a known key. Did you mean api_keys\?$/],
    [
      (file) => Object.assign(file, { api_keys: [{ name: 'a', key: 'b', request_per_second: 1 }] }),
      /is not a known key. Did you mean requests_per_second\?$/,
    ],
  ])('is refused, with no secret, for mistake %#', async (change, problem) => {
    expect((await load(changed(change))).problems).toEqual([expect.stringMatching(problem)])
  })
})

describe("AppGate's file", () => {
  const FILE =
    'signing_key: gateway1\nlistening_endpoint: http://localhost:42069\nquery_node_rpc_url: tcp://node:26657\nquery_node_grpc_url: tcp://node:9090\n'

  test("is a gateway's unless it says self_signing", async () => {
    expect(await load(FILE)).toMatchObject({
      dialect: 'appgate',
      mode: 'delegated',
      key: { name: 'gateway1' },
      listen: { host: 'localhost', port: 42069 },
      rpcUrl: 'tcp://node:26657',
      grpcUrl: 'tcp://node:9090',
      warnings: [],
    })
    expect((await load(`${FILE}self_signing: true`)).mode).toBe('self-signing')
  })

  test("does not repeat a key that was put in its name's place", async () => {
    expect((await load(FILE.replace('gateway1', '12'.repeat(32)))).problems).toEqual([
      "FILE:1: signing_key must be a key's name in the keyring, not the key",
    ])
  })
})

test("a service's cache, quorum and wordings are read, and the template turns the cache on", async () => {
  const own = `cache: { enabled: true, max_bytes: 256MiB, gather: 0s }
      quorum: { methods: [eth_call], size: 5 }
      error_wordings: { too_wide: [too much] }`
  const serviceIn = async (text) => (await load(text)).rules.services.eth
  expect((await serviceIn(gatewayFormat.template)).cache.enabled).toBe(true)
  expect(await serviceIn(gatewayFormat.template.replace('cache: { enabled: true }', own))).toMatchObject({
    cache: { enabled: true, maxBytes: 256 * 2 ** 20, gatherMs: 0 },
    quorum: { methods: ['eth_call'], size: 5 },
    errorWordings: { 'too-wide': ['too much'] },
  })
})
