import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { request } from 'undici'
import { expect, test } from 'vitest'
import { useNetwork } from '../scenarios/support.js'
import { startDevnetNetwork } from '../support/devnet-network.js'
import { relayMinerFlags, startPathGateway, startRelayMiner } from '../support/network.js'
import { freePorts, runCommand } from '../support/processes.js'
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
  await using gateway = await startPathGateway(useChain(), {}, (file) =>
    Object.assign(file, { admin: { addr, token: TOKEN } }),
  )
  for (let i = 0; i < 10; i++)
    await fetch(`${gateway.url}/echo`, { method: 'POST', body: '{"jsonrpc":"2.0","id":1,"method":"a"}' })
  const report = await reportAt(`http://${addr}`)
  expect(rowsOf(report, 'Services')[0].slice(4, 6)).toEqual(['10', '10'])
  expect(rowsOf(report, 'Suppliers')[0].at(-1)).toMatch(/^benched: .* \(last fault: /)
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
})
