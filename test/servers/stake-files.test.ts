import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { loadStakeFile } from 'ringsum/miner/server'
import { expect, test } from 'vitest'
import { coded } from '../support/errors.js'
import { runCommand, scratchFolder } from '../support/processes.js'

const [loadSupplierStake, loadApplicationStake, loadGatewayStake] = ['supplier', 'application', 'gateway'].map(
  (role) => (file, parts) => loadStakeFile(file, { ...parts, role }),
)

async function read(load, text, parts = undefined) {
  using folder = scratchFolder()
  writeFileSync(join(folder.path, 'stake.yaml'), text)
  return await load(join(folder.path, 'stake.yaml'), parts)
}

const SUPPLIER = `owner_address: owner
operator_address: ""
stake_amount: 9007199254740993 upokt
default_rev_share_percent: {a: 60.0, b: "40"}
services:
  - service_id: 0021
    rev_share_percent: {}
    endpoints: [{publicly_exposed_url: "http://a.example", rpc_type: Comet_BFT}]
`

test('reads values as they were typed, and empty ones as absent', async () => {
  expect((await read(loadSupplierStake, SUPPLIER)).config).toEqual({
    type: 'stake-supplier',
    ownerAddress: 'owner',
    stake: 9_007_199_254_740_993n,
    defaultShares: { a: 60, b: 40 },
    services: [{ serviceId: '0021', endpoints: [{ url: 'http://a.example', rpcType: 'comet_bft' }] }],
  })
})

test.each([
  [SUPPLIER.replace('60.0', '59.5'), /:4: default_rev_share_percent.a must be a whole number/],
  [SUPPLIER.replace('60.0', '060'), /whole number/],
  [SUPPLIER.replace(/9007\d+/, '1.000'), /:3: stake_amount must be a whole number of upokt/],
  [SUPPLIER.replace(' upokt', 'pokt'), /whole number of upokt/],
  [
    SUPPLIER.replace('Comet_BFT', 'smtp, config: {retries: 1}'),
    /rpc_type must be one of.*\n.*only have the key timeout/,
  ],
  ['owner_address: owner\nstake: 5upokt', /--services-only\n.*--stake-only\n.*stake is not a known key/],
])('refuses a supplier file that pocketd would misread or refuse: %#', async (text, problem) => {
  await expect(read(loadSupplierStake, text)).rejects.toThrow(coded('config/invalid', problem))
})

test('an application has one service, and gateway_addresses is warned of', async () => {
  const gateways = 'gateway_addresses: [pokt1mrqt5f7qh8uxs27cjm9t7v9e74a9vvdnq5jva4]'
  const { warnings } = await read(loadApplicationStake, `stake_amount: 1upokt\nservice_ids: [a]\n${gateways}`)
  expect(warnings).toEqual([expect.stringContaining('delegates nothing')])
  await expect(read(loadApplicationStake, 'stake_amount: 1upokt\nservice_ids: [a, b]')).rejects.toThrow(/exactly one/)
  await expect(read(loadGatewayStake, 'stake: 1upokt')).rejects.toThrow(/stake_amount is required/)
})

test.each(['stake supplier', 'unstake gateway', 'delegate', 'doctor', 'relay'])(
  '"%s --help" has an example',
  async (words) => {
    const { stdout } = await runCommand('relayminer', [...words.split(' '), '--help'])
    expect(stdout).toContain(`Example:\n  ringsum-relayminer ${words} `)
  },
)

test('takes lone carriage returns, and names what pasting left behind', async () => {
  expect(await read(loadSupplierStake, SUPPLIER.replaceAll('\n', '\r'))).toEqual(
    await read(loadSupplierStake, SUPPLIER),
  )
  await expect(read(loadGatewayStake, 'stake_amount:\u00a01upokt')).rejects.toThrow(/:1: replace the no-break space/)
  await expect(read(loadGatewayStake, '```yaml\nstake_amount: 1upokt\n```')).rejects.toThrow(/:1: remove this line/)
})
