import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { useNetwork } from '../scenarios/support.js'
import { describeRequest, serve } from '../support/backend.js'
import { launchChromium, lookAt, openPage, textOf } from '../support/browser.js'
import { cableTo } from '../support/cable.js'
import { startDevnetNetwork } from '../support/devnet-network.js'
import { nextSession, settle, startGateway, startPathGateway, startRelayMiner } from '../support/network.js'
import { freePorts } from '../support/processes.js'
import { signerHome } from '../support/signer-home.js'
import { TOKEN } from '../support/status-page.js'

const MARKUP = '<img src=x onerror=alert(1)>'
const CALL = JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'hello' })

const useChain = useNetwork(startDevnetNetwork, { sessionBlocks: 600n })
let browser = null
beforeAll(async () => {
  browser = await launchChromium()
})
afterAll(() => browser?.close())

const newAdmin = async () => ({ enabled: true, addr: `127.0.0.1:${await freePorts()}`, token: TOKEN })
const pageOf = ({ addr }) => openPage(browser, `http://admin:${encodeURIComponent(TOKEN)}@${addr}/`)
const shown = (page, selector) => expect.poll(() => page.innerText(selector))

async function call(gateway, count, path = '') {
  for (let i = 0; i < count; i++)
    await (await fetch(`${gateway.url}/echo${path}`, { method: 'POST', body: CALL })).text()
}

/** A hung node and a stopped one are both named, while the page keeps what it knew. */
async function expectNodeFaultsToBeTold(page, cable, name, expectLastKnown) {
  for (const fault of ['frozen', 'cut']) {
    cable.set(fault)
    await shown(page, '#verdict').toMatch(new RegExp(`node.* ${new URL(cable.url).host}`))
    await expectLastKnown()
    expect([await page.innerText('#link'), await lookAt(page, `${name}-node-${fault}`)]).toEqual(['Live', 0])
    cable.set('whole')
    await shown(page, '#verdict').toBe('All is well.')
  }
}

test("the relayminer's page, through a node that hangs and stops, a backend that fails and dies, and a lost session", async () => {
  const network = useChain()
  using cable = await cableTo(network.rpcUrl)
  let status = 200
  await using backend = await serve(async (request) => ({ ...(await describeRequest(request)), status }))
  const [admin, config] = [await newAdmin(), join(network.home, 'paged.yaml')]
  const text = readFileSync(join(network.home, 'relayminer.yaml'), 'utf8')
    .replace(/tcp:.*/g, cable.url)
    .replaceAll(`:${network.relayPort + 1}`, `:${new URL(backend.url).port}`)
  writeFileSync(config, `${text}admin: ${JSON.stringify(admin)}\n`)
  await using miner = await startRelayMiner(network, '--config', config)
  await using gateway = await startGateway(network, 'app')
  const page = await pageOf(admin)
  const paid = await nextSession(network)
  await call(gateway, 3)
  await shown(page, '#verdict').toBe('All is well.')
  await expectNodeFaultsToBeTold(page, cable, 'relayminer', async () => {
    await textOf(page, 'Sessions under way').toMatch(/Takes relays until block \d+, in \d+ blocks\s+3\s+12,600/)
    await shown(page, '#figures').toMatch(/Still to settle, upokt\s+12,600/)
  })

  status = 500
  await call(gateway, 8)
  await shown(page, '#verdict').toMatch(/^The backend of echo answered most of its latest relays with a status of 500/)
  await shown(page, '#figures').toMatch(/Relays served\s+3\s+Failed at a backend\s+8/)
  await lookAt(page, 'relayminer-failing-backend')
  status = 200
  await settle(network, paid)

  const missed = await nextSession(network)
  await call(gateway, 2)
  await miner.stop()
  await shown(page, '#verdict').toMatch(/^Disconnected/)
  await network.skipTo(missed.proofClose)
  await backend.close({ graceMs: 0 })
  await using _ = await startRelayMiner(network, '--config', config)
  await shown(page, '#verdict').toMatch(/^The backend of echo at 127.0.0.1:\d+ fails its check/)
  await shown(page, '#problems').toMatch(/A session of echo was lost at .* UTC\. The relayminer was not running/)
  await shown(page, '#problems').not.toMatch(/fails its check/)
  await textOf(page, 'Latest losses').toMatch(/missed\s+2 relays, 8,400 upokt\s+The relayminer was not running/)
  await textOf(page, 'Latest settled').toMatch(/echo\s+\S+\s+3\s+9,702\s/)
  await shown(page, '#figures').toMatch(/Earned since 20\d\d-\d\d-\d\d, after fees, upokt\s+9,/)
  expect(await page.locator('.bars > div[title*=": 9,"]').count()).toBe(1)
  expect(await lookAt(page, 'relayminer-losses')).toBe(0)
})

test("the gateway's page, through a node that hangs and stops, a backend that fails, and a dead supplier", async () => {
  const network = useChain()
  using cable = await cableTo(network.rpcUrl)
  const { addr } = await newAdmin()
  await nextSession(network)
  await using miner = await startRelayMiner(network)
  await using gateway = await startPathGateway({ ...network, rpcUrl: cable.url, grpcUrl: cable.url }, {}, (file) =>
    Object.assign(file, { admin: { addr, token: TOKEN } }),
  )
  const page = await pageOf({ addr })
  await call(gateway, 2)
  await shown(page, '#verdict').toBe('All is well.')
  await expectNodeFaultsToBeTold(page, cable, 'gateway', () =>
    textOf(page, 'Suppliers').toContain(network.keys.supplier.address),
  )

  await call(gateway, 3, '/status/500')
  await shown(page, '#figures').toMatch(/Requests\s+5\s+Errors\s+3\s/)
  await shown(page, '#verdict').toMatch(/echo.*its backend answered with an error status/)
  await lookAt(page, 'gateway-failing-backend')

  await miner.stop()
  await call(gateway, 20)
  await shown(page, '#figures').toMatch(/Requests\s+25\s+Errors\s+23\s/)
  await shown(page, '#verdict').toMatch(/^No supplier of echo can serve json_rpc.* does not answer/)
  await shown(page, '#problems').toMatch(/\d+ of the last \d+ requests for echo failed/)
  await textOf(page, 'Suppliers').toMatch(/benched: it does not answer/)
  expect([await page.getAttribute('#verdict', 'class'), await lookAt(page, 'gateway-dead-supplier')]).toEqual([
    'bad',
    0,
  ])
})

test("the signer's page shows disabled keys, every limit and the last refusal, and tells a refused token from a stop", async () => {
  using home = signerHome()
  const admin = await newAdmin()
  const daily = { type: 'value_limit', id: 'daily', max_value: 5000, period_seconds: 86_400, chains: [137] }
  const policy = {
    version: 1,
    global_rules: [daily, { type: 'rate_limit', id: MARKUP, max_count: 1, period_seconds: 3600 }],
  }
  home.write('policy.json', policy)
  home.configure({ policy: { file: 'policy.json' }, admin })
  await using signer = await home.start()
  const page = await pageOf(admin)
  await shown(page, '#verdict').toBe('All is well.')
  await textOf(page, 'Limits').toMatch(/daily\s+137\s+0\s+5,000 wei in 1 day\s+not used yet/)

  const [address] = (await signer.rpc('eth_accounts')).result
  for (let i = 0; i < 2; i++) await signer.rpc('personal_sign', ['hello', address])
  await shown(page, '#verdict').toContain(`The limit "${MARKUP}" of all keys is 100% used.`)
  await shown(page, '#problems').toContain(`The rule "${MARKUP}" refuses this`)
  await shown(page, '#tables > :first-child').toContain(`The rule "${MARKUP}" refuses this`)
  await textOf(page, 'Keys').toMatch(/hot\s+wallet[\s\S]*usable/)
  home.write('policy.json', { ...policy, key_policies: { hot: { enabled: false } } })
  process.kill(signer.pid, 'SIGHUP')
  await textOf(page, 'Keys').toMatch(/disabled by the policy/)
  expect([await page.locator('img').count(), await lookAt(page, 'signer')]).toEqual([0, 0])

  await page.evaluate(() => scrollTo(0, 600))
  await signer.stop()
  await shown(page, '#verdict').toMatch(/^Disconnected.* how things stood at/)
  await textOf(page, 'Keys').toMatch(/hot/)
  expect((await page.locator('#verdict').boundingBox()).y).toBe(0)
  await lookAt(page, 'signer-disconnected')

  home.configure({ admin: { ...admin, token: `${TOKEN}, changed` } })
  await using _ = await home.start()
  await shown(page, '#verdict').toMatch(/^The server refused the token/)
})
