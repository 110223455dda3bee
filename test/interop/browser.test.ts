import { appendFileSync } from 'node:fs'
import { join } from 'node:path'
import { createSumTrie, verifyClosestProof } from 'ringsum/smst'
import { verifyMessage } from 'viem'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { launchChromium, lookAt, openPage, serveWithVite, textOf } from '../support/browser.js'
import { hex, utf8 } from '../support/bytes.js'
import { gatewaySettings, startOurGateway } from '../support/don-file.js'
import { nextSession, settle, startPathGateway, startRelayMiner } from '../support/network.js'
import { freePorts } from '../support/processes.js'
import { signerHome } from '../support/signer-home.js'
import { TOKEN } from '../support/status-page.js'
import { startRealNetwork } from './real-network.js'

const MARKUP = '<img src=x onerror=alert(1)>'
const CALL = JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'hello' })

const closers = []
const own = (part, close = part.close ?? part[Symbol.asyncDispose] ?? part[Symbol.dispose]) => {
  closers.unshift(() => close.call(part))
  return part
}
const admin = {}
let [network, browser, example, sdk, gateway, signer] = []

beforeAll(async () => {
  browser = own(await launchChromium())
  example = own(await serveWithVite('examples/browser'))
  sdk = own(await serveWithVite('test/interop/browser-page', ['@connectrpc/connect-web', 'browser-level']))
  network = own(await startRealNetwork({ sessionBlocks: 32n, windowBlocks: 20n }))
  for (const name of ['relayminer', 'gateway', 'don']) admin[name] = `127.0.0.1:${await freePorts()}`

  const port = { enabled: true, addr: admin.relayminer, token: TOKEN, allowed_origins: [sdk.url] }
  appendFileSync(join(network.home, 'relayminer.yaml'), `admin: ${JSON.stringify(port)}\n`)
  own(await startRelayMiner(network, '--workers', '1'))
  gateway = own(
    await startPathGateway(network, {}, (file) =>
      Object.assign(file, { admin: { addr: admin.gateway, token: TOKEN }, cors: { allowed_origins: [sdk.url] } }),
    ),
  )
  const home = own(signerHome())
  home.write('policy.json', {
    version: 1,
    global_rules: [{ type: 'rate_limit', id: 'hourly', max_count: 1, period_seconds: 3600 }],
  })
  home.configure({
    listen: { port: 0, allowed_origins: [sdk.url] },
    policy: { file: 'policy.json' },
  })
  signer = own(await home.start())
})

afterAll(async () => {
  for (const close of closers) await close()
})

const open = (url) => openPage(browser, url)
const statusPage = (name) => open(`http://admin:${encodeURIComponent(TOKEN)}@${admin[name]}/`)
const call = (page, name, input) => page.evaluate(([name, input]) => globalThis.sdk[name](input), [name, input])

test("the example relays with a delegated key, and the relayminer's page follows it until it is paid", async () => {
  const status = await statusPage('relayminer')
  await textOf(status, 'Sessions under way').toMatch(/None now/)
  await lookAt(status, 'relayminer-empty')

  const page = await open(example.url)
  await page.fill('[name=node]', network.rpcUrl.replace('tcp:', 'http:'))
  await page.fill('[name=application]', network.keys.app.address)
  await page.fill('[name=request]', CALL.replace('hello', MARKUP))
  const relayWith = async ({ secretKey }) => {
    await page.fill('[name=key]', hex(secretKey))
    await page.click('button')
    await page.locator('output', { hasText: /Verified|Failed/ }).waitFor()
    return page.innerText('output')
  }
  expect(await relayWith(network.keys.spare)).toMatch(/^Failed: .* does not delegate/)
  const session = await nextSession(network)
  expect(await relayWith(network.keys.gateway)).toMatch(`Verified, from ${network.keys.supplier.address}`)
  expect([await page.innerText('output'), await page.locator('img').count()]).toEqual([
    expect.stringMatching(/onerror/),
    0,
  ])

  await textOf(status, 'Sessions under way').toMatch(/echo[\s\S]*(serving|sealed)[\s\S]*block \d+/)
  expect((await settle(network, session)).settled).toHaveLength(1)
  await textOf(status, 'Latest settled').toMatch(/echo/)
  await expect.poll(() => status.innerText('#figures')).toMatch(/Relays served\s+[1-9][\s\S]*Earned since 20.*\s+[1-9]/)
  await textOf(status, 'Balances').toMatch(/\d claims with proofs/)
  await textOf(status, 'Backends').toMatch(/healthy/)
  await textOf(status, 'Doctor').toMatch(/stake\//)
  await expect.poll(() => status.innerText('#charts')).toMatch(/Peak [\d.]*[1-9][\d.]* a second[\s\S]*Peak .* ms/)
  expect(await lookAt(status, 'relayminer')).toBe(0)
})

test('Connect clients call the gateway, the relayminer and the signer, and get typed errors', async () => {
  const page = await open(sdk.url)
  const relay = (service) => call(page, 'relay', { url: gateway.url, service, body: CALL })
  expect(JSON.parse(await relay('echo'))).toHaveProperty('result')
  expect(await relay('other')).toEqual([expect.stringMatching(/^[A-Z]/), 'gateway/unknown-service'])

  const sessions = (token) => call(page, 'sessions', { url: `http://${admin.relayminer}`, token })
  expect(await sessions(TOKEN)).toContain('echo')
  expect(await sessions('wrong')).toEqual(['Unauthenticated', null])

  const sign = () => call(page, 'sign', { url: signer.url, keyId: 'hot', message: 'hello' })
  const [address] = (await signer.rpc('eth_accounts')).result
  expect(await verifyMessage({ address, message: 'hello', signature: Uint8Array.from(await sign()) })).toBe(true)
  expect(await sign()).toBe('policy/refused')
})

test('a trie on browser-level has the root that Node computes, and outlives its page', async () => {
  const keys = Array.from({ length: 40 }, (_, i) => `key ${i}`)
  const trie = createSumTrie()
  for (const key of keys) await trie.update({ key: utf8(key), value: utf8(key), weight: 5n })
  const [root, path] = [await trie.commit(), new Uint8Array(32).fill(7)]

  const page = await open(sdk.url)
  expect(await call(page, 'fillTrie', keys)).toEqual([...root])
  await page.reload()
  const proof = await call(page, 'proveClosest', { root: [...root], path: [...path] })
  expect(verifyClosestProof({ proof, root, path })).toBe(true)
})

test("the gateway's page shows its traffic and its suppliers", async () => {
  const page = await statusPage('gateway')
  await textOf(page, 'Suppliers').toContain(network.keys.supplier.address)
  await fetch(`${gateway.url}/echo`, { method: 'POST', body: CALL })
  await textOf(page, 'Suppliers').toMatch(new RegExp(`${network.keys.supplier.address}[\\s\\S]*in use`))
  await textOf(page, 'Services').toMatch(/echo\s+generic\s+open\s+\S+\s+[1-9]/)
  await expect.poll(() => page.innerText('#charts')).toMatch(/Peak [\d.]*[1-9][\d.]* a second/)
  expect(await lookAt(page, 'gateway')).toBe(0)
})

test("a DON gateway's page lists its nodes", async () => {
  const settings = gatewaySettings(await freePorts(2), { DonId: '<b>don</b>' })
  await startOurGateway({ ...settings, admin: { enabled: true, addr: admin.don, token: TOKEN } })
  const page = await statusPage('don')
  await textOf(page, 'DON nodes').toMatch(/(<b>don<\/b>\s+0x\w{40}\s+away[\s\d]+){4}/)
  expect(await lookAt(page, 'don')).toBe(0)
})
