import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { isDonFile, loadDonGatewayConfig } from '../../src/don/server/index.js'
import { selfSigned } from '../support/certificate.js'
import { alice, bob, clientOf, connect, members, nodes } from '../support/don.js'
import { fileWith, gatewaySettings, startOurGateway, urlsAt } from '../support/don-file.js'
import { coded } from '../support/errors.js'
import { freePorts, repository, runCommand } from '../support/processes.js'

const load = (content) => loadDonGatewayConfig(fileWith(content))
const withDon = (don) => gatewaySettings(8080, don)
const withHandler = (HandlerConfig) => withDon({ HandlerConfig })

test('a job spec is served, counted and stopped', async () => {
  const port = await freePorts(3)
  const { userUrl, nodeUrl } = urlsAt(port)
  const { cert, key } = selfSigned()
  const settings = gatewaySettings(port, { HandlerConfig: { allowlist: [alice.address] }, RefuseReplaysSec: 60 })
  Object.assign(settings.NodeServerConfig, { TLSEnabled: true, TLSCertPath: fileWith(cert), TLSKeyPath: fileWith(key) })
  Object.assign(settings.UserServerConfig, { CORSEnabled: true, CORSAllowedOrigins: ['https://*.example.com'] })
  const metrics = { enabled: true, addr: `127.0.0.1:${port + 2}` }
  const gateway = await startOurGateway({
    type: 'gateway',
    schemaVersion: 1,
    name: 'a',
    gatewayConfig: { ...settings, metrics },
  })
  for (const node of nodes.slice(0, 2))
    connect(node, '', undefined, { gateways: [{ id: 'gw_a', url: nodeUrl.replace('ws', 'wss'), ca: cert }] })
  await gateway.printed(/(node connected[\s\S]*){2}/)

  const ask = ({ signer }) => clientOf(userUrl, { signer }).requestQuorum({ id: '1', method: 'secrets_list' })
  expect((await ask(alice)).success).toBe(true)
  await expect(ask(alice)).rejects.toThrow(/already received/)
  await expect(ask(bob)).rejects.toThrow(/not allowlisted/)
  const preflight = await fetch(userUrl, { method: 'OPTIONS', headers: { origin: 'https://app.example.com' } })
  expect(preflight.headers.get('access-control-allow-origin')).toBe('https://app.example.com')
  expect((await (await fetch(`http://${metrics.addr}/metrics`)).text()).split('\n')).toEqual(
    expect.arrayContaining([
      'gateway_request{response_code="NoError"} 1',
      'gateway_request{response_code="HandlerError"} 2',
      'gateway_functions_handler_error{don_id="don_a",error="sender not allowlisted"} 1',
      'gateway_functions_secrets_list_success{don_id="don_a"} 1',
      'gateway_keepalives_sent{don_id="don_a"} 2',
    ]),
  )
  expect(await gateway.stop()).toBe(0)
  expect(gateway.output()).not.toMatch(/"level":"(warn|error)"/)
})

test("the manual's file is valid", async () => {
  const [, sample] = /```toml\n([^`]+)```/.exec(readFileSync(join(repository, 'docs/don.md'), 'utf8'))
  const verdict = await runCommand('gateway', [
    'config',
    'validate',
    '--json',
    '--config',
    fileWith(sample, 'don.conf'),
  ])
  expect(verdict).toMatchObject({ code: 0, stdout: '{"valid":true,"warnings":[]}\n' })
  expect(await isDonFile(fileWith('signing_key: app\n', 'gateway.conf'))).toBe(false)
})

test('keys match in any case, a zero means the default, and an unknown key is a warning', async () => {
  const { config, warnings } = await load(`
    [userserverconfig]
    PORT = 8_080
    maxrequestbytes = 0
    [ConnectionManagerConfig]
    HeartbeatIntervalSec = 2
    Colour = "blue"
    [[dons]]
    DonID = "don_a"
    handlername = "functions"
    members = [{ address = "${members[0]}" }]
    [dons.handlerconfig]
    ChainID = "1"
    minimumSubscriptionBalance = "0"
    userratelimiter = { GlobalRPS = 0.5, globalburst = 1, perSenderRPS = 1, perSenderBurst = 1 }
  `)
  expect(config).toMatchObject({
    users: { host: '0.0.0.0', port: 8080, maxRequestBytes: undefined },
    gateway: { pingIntervalMs: 2000, dons: [{ id: 'don_a', members: [members[0]], f: undefined }] },
  })
  expect(warnings).toEqual([expect.stringMatching(/:7: ConnectionManagerConfig.Colour is not a known key/)])
})

test.each([
  [withHandler({ onchainAllowlist: { contractVersion: 1 } }), /onchainAllowlist asks for a check on a chain/],
  [withHandler({ OnchainSubscriptions: {} }), /onchainSubscriptions asks for a check on a chain/],
  [withHandler({ minimumSubscriptionBalance: '2 link' }), /minimumSubscriptionBalance asks for a check/],
  [withHandler({ alowlist: [] }), /alowlist looks like a check on users/],
  [withDon({ onchainAllowlist: {} }), /Dons\[0\].onchainAllowlist looks like a check/],
  [withDon({ HandlerName: 'dummy', HandlerConfig: { allowlist: [] } }), /dummy admits anyone/],
  [withDon({ HandlerName: 'web-api-capabilities' }), /HandlerName must be dummy or functions/],
  [withDon({ DonId: '' }), /toml:\d+: Dons\[0\].DonId must be text of 1 to 64 bytes/],
  [withDon({ F: 4 }), /F must be less than the number of members/],
  [withDon({ Members: [{ Address: '0x12' }] }), /Members\[0\].Address must be an Ethereum address/],
  [
    withDon({ Members: [{ Address: members[0] }, { Address: nodes[0].sender }] }),
    /Members\[1\].Address is listed twice/,
  ],
  [withHandler({ userRateLimiter: { globalRPS: 0 } }), /globalRPS must be a number.*\n.*globalBurst is required/],
  [{ Dons: [...withDon().Dons, ...withDon().Dons] }, /Dons\[1\].DonId is listed twice/],
  [
    { ...withDon(), UserServerConfig: { Port: 70_000, Path: 'user' } },
    /Port must be.*\n.*Path must begin with a slash/,
  ],
  [{ ...withDon(), UserServerConfig: { CORSAllowedOrigins: ['example.com'] } }, /must be an origin/],
  [{ ...withDon(), NodeServerConfig: { TLSEnabled: true } }, /TLSCertPath is required for TLS/],
  [{ ...withDon(), ConnectionManagerConfig: { MessageLayout: 'v2.2' } }, /cannot be v2.2/],
  [{ type: 'cron', gatewayConfig: withDon() }, /type must be "gateway"/],
  [{ UserServerConfig: { Port: 8080 } }, /Dons is required/],
  ['', /it has no settings/],
  ['[[Dons]\n', /:1: this is not valid TOML/],
])('mistake %# is named', async (content, problem) => {
  await expect(load(content)).rejects.toThrow(coded('config/invalid', problem))
})

test('a file that asks for a check on a chain is never served', async () => {
  const file = fileWith(gatewaySettings(await freePorts(2), { HandlerConfig: { onchainAllowlist: {} } }))
  expect(await runCommand('gateway', ['start', '--config', file])).toMatchObject({
    code: 1,
    stdout: '',
    stderr: expect.stringMatching(/^error: .*cannot make/),
  })
})
