import { readFileSync, statSync } from 'node:fs'
import * as http from 'node:http'
import * as https from 'node:https'
import { join } from 'node:path'
import { exportJWK, generateKeyPair, SignJWT } from 'jose'
import { type TOTP, URI } from 'otpauth'
import { createSignerClient } from 'ringsum/keys'
import { jsonResponse } from 'ringsum/net'
import { listen, toNodeHandler } from 'ringsum/net/node'
import { stringify as stringifyToml } from 'smol-toml'
import { recoverAddress, verifyMessage } from 'viem'
import { mnemonicToAccount } from 'viem/accounts'
import { expect, test } from 'vitest'
import { selfSigned } from '../support/certificate.js'
import { plugInLedger, startFortanix } from '../support/devices.js'
import { jsonRpcAt, secretOf, signedHeaders, transfer, walletOf } from '../support/kms.js'
import { LOCKSIGN_KEY } from '../support/locksign.js'
import { freePorts, startCommand } from '../support/processes.js'
import { signerHome } from '../support/signer-home.js'

const from = LOCKSIGN_KEY.public_key
const WORDS = 'test test test test test test test test test test test junk'
const failure = (message) => ({
  code: 1,
  stderr: expect.stringMatching(new RegExp(`^error: (?![^]*\\n +at )[^]*${message}`)),
})
const rules = (...global_rules) => ({ version: 1, global_rules })
const limitOf = (max_value) => rules({ type: 'value_limit', id: 'cap', max_value, period_seconds: 0 })

const statusOver = (protocol, options) =>
  new Promise((resolve, reject) => {
    const call = {
      method: 'POST',
      path: '/ringsum.signer.v1.SignerService/GetStatus',
      headers: { 'content-type': 'application/json' },
    }
    const read = async (reply) => resolve(JSON.parse(Buffer.concat(await reply.toArray()).toString()))
    protocol
      .request({ ...call, agent: false, ...options }, read)
      .on('error', reject)
      .end('{}')
  })

test('quickstart gives a running signer, a new key and a first signature', async () => {
  using home = signerHome()
  await using signer = startCommand('signer', ['quickstart', '--port', '0'], { cwd: home.path })
  const [, address, signature] = await signer.printed(/signature, by (0x\w+).*"result":"(0x\w+)"/s)
  expect(await verifyMessage({ address, signature, message: 'hello' })).toBe(true)
  expect(readFileSync(`/proc/${signer.pid}/coredump_filter`, 'utf8')).toBe('00000000\n')
  const [, url] = await signer.printed(/curl (\S+)/)
  const { error } = await jsonRpcAt(url)('eth_signTransaction', [transfer({ from: address, value: 1 })])
  expect(error.message).toMatch(/"deny_by_default"/)
  expect(await signer.stop()).toBe(0)
  expect((await home.run('audit verify --config my-signer/signer.yaml')).stdout).toMatch(/whole. Its head is 5:/)
})

test('each reason not to start is named', async () => {
  using home = signerHome()
  home.configure({ policy: { file: 'policy.json' } })
  home.write('policy.json', limitOf('ten'))
  expect(await home.run('start')).toMatchObject(failure('policy.json:1: .*max_value'))
  home.configure({ listen: { host: '0.0.0.0' } })
  expect(await home.run('start')).toMatchObject(failure('listens on loopback only'))
  home.configure()
  expect(await home.run('start', { env: { RINGSUM_KEYSTORE_PASSWORD: 'wrong' } })).toMatchObject(
    failure('does not open .*hot.json'),
  )
})

test('a second factor and a new policy are taken up on SIGHUP, and a bad policy leaves the old', async () => {
  using home = signerHome()
  const metrics = `127.0.0.1:${await freePorts()}`
  const { apiKey, caller } = JSON.parse((await home.run('api-key app --json')).stdout)
  home.configure({ policy: { file: 'policy.json' }, callers: [caller], metrics: { enabled: true, addr: metrics } })
  home.write('policy.json', limitOf(5))
  await using signer = await home.start()
  const refusal = async (value, headers = {}) =>
    (await signer.rpc('eth_signTransaction', [transfer({ from, value })], { authorization: apiKey, ...headers })).error
      ?.message

  home.write('policy.json', '{')
  process.kill(signer.pid, 'SIGHUP')
  await signer.printed(/reload refused/)
  expect([await refusal(5), await refusal(6)]).toEqual([undefined, expect.stringContaining('"cap"')])

  const totp = URI.parse(JSON.parse((await home.run('factor enrol phone --key hot --json')).stdout).uri) as TOTP
  home.write('policy.json', rules({ type: 'require_2fa', id: 'ask', threshold: 0, method: 'totp' }))
  process.kill(signer.pid, 'SIGHUP')
  await signer.printed(/"reloaded"/)
  expect(await refusal(6)).toMatch(/send a TOTP code/)
  expect(await refusal(6, { 'x-second-factor': totp.generate() })).toBeUndefined()

  const text = await (await fetch(`http://${metrics}/metrics`)).text()
  expect(text).toContain(
    'ringsum_signer_decisions_total{operation="evm.transaction",key="hot",outcome="signed",code=""} 2',
  )
  expect(text).toContain('ringsum_signer_healthy 1')
  expect(signer.output() + readFileSync(join(home.path, 'data/audit.log'))).not.toMatch(
    new RegExp(`${apiKey}|${totp.secret.base32}`),
  )
})

test('a client certificate names its caller, and no other gets in', async () => {
  using home = signerHome()
  const [server, client, stranger] = [selfSigned(), selfSigned(), selfSigned()]
  for (const [name, text] of Object.entries({ cert: server.cert, key: server.key, ca: client.cert }))
    home.write(name, text)
  home.configure({
    listen: { port: 0, tls: { cert_file: 'cert', key_file: 'key', client_ca_file: 'ca' } },
    callers: [{ id: 'app', certificate_name: 'test', permissions: [] }],
  })
  await using signer = await home.start()
  const as = (identity) =>
    statusOver(https, { host: '127.0.0.1', port: new URL(signer.url).port, ca: server.cert, ...identity })
  expect(await as(client)).toMatchObject({ caller: 'app' })
  for (const identity of [stranger, {}]) await expect(as(identity)).rejects.toThrow(/hang up|ECONNRESET|EPIPE|alert/)
})

test("locksign's variables override its file, to serve its keys on a Unix socket, again after a kill", async () => {
  using home = signerHome({ RINGSUM_KEYSTORE_PASSWORD: undefined, LOCKSIGN_MASTER_PASSWORD: 'test' })
  const socketPath = join(home.path, 'signer.sock')
  home.write('data/keys/hot.json', LOCKSIGN_KEY)
  home.write('rules.json', limitOf(5))
  home.write(
    'config.toml',
    stringifyToml({
      server: {
        listen_addr: '127.0.0.1',
        port: 1,
        use_unix_socket: false,
        tls_enabled: false,
        tls_cert: 'absent',
        max_connections: 5,
      },
      storage: { keystore_path: 'data/keys', encryption_algorithm: 'aes-256-gcm', kdf_iterations: 1 },
      security: { enable_mlock: true, disable_core_dumps: true, max_key_age_days: 0, require_master_password: true },
      policy: { enabled: true, rules_path: 'rules.json', default_daily_limit: 10n ** 18n, require_2fa_above: 1 },
      logging: { level: 'trace', format: 'pretty' },
    }),
  )
  const env = { LOCKSIGN__SERVER__USE_UNIX_SOCKET: 'true', LOCKSIGN__SERVER__UNIX_SOCKET: socketPath }
  for (let run = 0; run < 2; run++) {
    await using signer = await home.start([], { env })
    expect(signer.output()).not.toMatch(/not a known key/)
    expect(await statusOver(http, { socketPath })).toMatchObject({ healthy: true })
    expect(statSync(socketPath).mode & 0o777).toBe(0o660)
  }
})

test('the hash signer runs from its variables, and a nonce stays used after a kill', async () => {
  const client = walletOf(9)
  using home = signerHome({ MNEMONIC: WORDS, AUTHORIZED_ADDRESSES: `${from}, ${client.address}`, APP_PORT: '0' })
  const hash = `0x${'12'.repeat(32)}` as const
  const body = JSON.stringify({ hash })
  const headers = await signedHeaders(client, body)
  for (const expected of [
    { signature: await mnemonicToAccount(WORDS).sign({ hash }) },
    { error: 'X-Nonce has been used.' },
  ]) {
    await using signer = await home.start()
    expect(await (await fetch(`${signer.url}/sign`, { method: 'POST', headers, body })).json()).toMatchObject(expected)
  }
})

test('keys on Fortanix and a Ledger, a JWT key set and the hash signer are taken from the config', async () => {
  using home = signerHome()
  await using dsm = await startFortanix({ k: { curve: 'secp256k1', secretKey: secretOf(3) } })
  const { publicKey, privateKey } = await generateKeyPair('ES256')
  const keySet = jsonResponse(200, { keys: [await exportJWK(publicKey)] })
  const issuer = await listen({ handler: toNodeHandler(async () => keySet, { maxBodyBytes: 0 }) })
  await using _ = { [Symbol.asyncDispose]: () => issuer.close() }
  home.configure({
    keystore: undefined,
    keys: [
      { id: 'dsm', purpose: 'raw', provider: 'fortanix', endpoint: dsm.endpoint, api_key_env: 'DSM_KEY', name: 'k' },
      { id: 'usb', purpose: 'consensus', provider: 'ledger', created: '2026-01-31' },
    ],
    hash_signer: { key: 'dsm' },
    jwt: { issuer: 'us', audience: 'signer', jwks_url: issuer.url },
    callers: [{ id: 'job', jwt_subject: 'job', permissions: [{ keys: '*', operations: '*' }] }],
  })
  await using signer = await home.start([], { env: { DSM_KEY: dsm.apiKey, ...plugInLedger(home.path, secretOf(5)) } })
  const claims = new SignJWT({ iss: 'us', aud: 'signer', sub: 'job' }).setExpirationTime('1h')
  const client = createSignerClient({
    url: signer.url,
    apiKey: await claims.setProtectedHeader({ alg: 'ES256' }).sign(privateKey),
  })
  expect(await client.keys()).toMatchObject([
    { id: 'dsm', usable: true },
    { id: 'usb', curve: 'ed25519', usable: true },
  ])
  expect(await (await fetch(`${signer.url}/public-key`)).json()).toEqual({ address: walletOf(3).address })
  const digest = secretOf(9)
  const signature = await (await client.signer('dsm', 'secp256k1')).sign(digest)
  expect(await recoverAddress({ hash: digest, signature })).toBe(walletOf(3).address)
})

test('policy check names the rule that decides', async () => {
  using home = signerHome()
  home.write('p.json', limitOf(5))
  const check = (value) => home.run(`policy check --policy p.json --key hot --to ${from} --value ${value}`)
  expect(await check(5)).toMatchObject({ code: 0, stdout: expect.stringContaining('Allowed') })
  expect(await check(6)).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('"cap" refuses: 6 is over the limit of 5'),
  })
})
