import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { request } from 'undici'
import { expect, test } from 'vitest'
import { useNetwork } from '../scenarios/support.js'
import { startDevnetNetwork } from '../support/devnet-network.js'
import { pathConfig, relayMinerFlags, startRelayMiner } from '../support/network.js'
import { freePorts, runCommand, startServer } from '../support/processes.js'
import { reportAt, rowsOf, TOKEN } from '../support/status-page.js'

const useChain = useNetwork(startDevnetNetwork, { sessionBlocks: 2000n })

async function relayMinerWith(settings) {
  const [{ home }, addr] = [useChain(), `127.0.0.1:${await freePorts()}`]
  const path = join(home, 'admin.yaml')
  const admin = JSON.stringify({ enabled: true, addr, ...settings })
  writeFileSync(path, `${readFileSync(join(home, 'relayminer.yaml'), 'utf8')}admin: ${admin}\n`)
  return { url: `http://${addr}`, flags: ['--config', path] }
}

const statusOf = async (url, headers) => (await request(url, { headers, reset: true })).statusCode

test("the relayminer's port asks for its token, which `sessions` sends, and the gateway's page says why it benched", async () => {
  const { url, flags } = await relayMinerWith({ token: TOKEN })
  await using miner = await startRelayMiner(useChain(), ...flags)
  expect([await statusOf(url), await statusOf(url, { authorization: `Bearer ${TOKEN}` })]).toEqual([401, 200])
  expect(await runCommand('relayminer', ['sessions', ...flags])).toMatchObject({ code: 0 })
  expect((await runCommand('relayminer', ['sessions', '--admin', url])).stderr).toMatch(/wants its token/)
  await miner.stop()

  const addr = `127.0.0.1:${await freePorts()}`
  const { file, url: gatewayUrl } = await pathConfig(useChain())
  const env = { GATEWAY_CONFIG: JSON.stringify({ ...file, admin: { addr, token: TOKEN } }) }
  // Two, since the page must add up what each has served.
  await using _ = await startServer('gateway', ['--host', '127.0.0.1', '--workers', '2'], { env })
  const body = '{"jsonrpc":"2.0","id":1,"method":"a"}'
  for (let i = 0; i < 20; i++)
    await (await request(`${gatewayUrl}/echo`, { method: 'POST', body, reset: true })).body.dump()
  const rows = async (title) => rowsOf(await reportAt(`http://${addr}`), title)
  await expect.poll(async () => (await rows('Services'))[0].slice(4, 6)).toEqual(['20', '20'])
  await expect.poll(async () => (await rows('Suppliers'))[0].at(-1)).toMatch(/^benched: /)
})

test('with no token it answers only to a loopback name, and allows no other origin', async () => {
  const shared = await relayMinerWith({ allowed_origins: ['https://app.test'] })
  expect(await runCommand('relayminer', ['start', ...relayMinerFlags(useChain()), ...shared.flags])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/needs a token/),
  })
  const { url, flags } = await relayMinerWith({})
  await using _ = await startRelayMiner(useChain(), ...flags)
  expect([await statusOf(url), await statusOf(url, { host: 'rebound.test' })]).toEqual([200, 403])
  // The port serves no other script, so a page whose script imported one would stay blank.
  expect(await (await request(`${url}/page.js`, { reset: true })).body.text()).not.toMatch(/^import\b/m)
})
