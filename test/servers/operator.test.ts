import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { callThrough, useNetwork } from '../scenarios/support.js'
import { metricsNamedFor } from '../support/deployed.js'
import { startDevnetNetwork } from '../support/devnet-network.js'
import { nextSession, settle, startGateway, startRelayMiner } from '../support/network.js'
import { freePorts, runCommand, startCommand, until } from '../support/processes.js'

const useChain = useNetwork(startDevnetNetwork, { sessionBlocks: 200n })

function configWith(extra) {
  const path = join(useChain().home, 'operator.yaml')
  writeFileSync(path, readFileSync(join(useChain().home, 'relayminer.yaml'), 'utf8') + extra)
  return ['--config', path]
}

test('sessions, the metrics and the alerts follow a session to its end', async () => {
  const network = useChain()
  const config = configWith(`admin: {enabled: true, addr: "127.0.0.1:${await freePorts()}"}\n`)
  const sessions = (...flags) => runCommand('relayminer', ['sessions', ...config, ...flags])
  expect(await sessions()).toMatchObject({ code: 1, stderr: expect.stringMatching(/No relayminer answers/) })
  await using miner = await startRelayMiner(network, ...config)
  await using gateway = await startGateway(network, 'app')
  const session = await nextSession(network)
  await callThrough(`${gateway.url}/echo`, 3)
  expect((await sessions()).stdout).toMatch(
    new RegExp(
      `${session.header.sessionId.slice(0, 8)} +echo +pokt1\\w+ +${session.end} +serving +${session.graceEnd} +3 +12600`,
    ),
  )

  await settle(network, session)
  await miner.printed(/session settled/)
  const hash = expect.stringMatching(/^[0-9A-F]{64}$/)
  expect(JSON.parse((await sessions('--json')).stdout).sessions).toMatchObject([
    { state: 'settled', relays: '3', value: '12600', claimTxHash: hash, proofTxHash: hash },
  ])

  const metrics = await (await fetch(`http://127.0.0.1:${network.relayPort + 2}`)).text()
  for (const line of [
    'claims_total{service_id="echo"} 1',
    'proofs_total{service_id="echo"} 1',
    'settled_upokt_total{service_id="echo"} 12600',
    'earned_upokt_total{service_id="echo"} 9702',
    'slashed_upokt_total 0',
    'store_has_room 1',
  ]) {
    expect(metrics).toContain(`\nrelayminer_${line}\n`)
  }
  expect(metrics).toMatch(/^relayminer_balance_upokt\{.*\} 1000000000000000$/m)
  expect(metrics).toMatch(/^relayminer_full_node_grpc_call_duration_seconds_count\{.*GetSession/m)
  expect(metricsNamedFor('relayminer', metrics)).toEqual({ count: 16, missing: [] })

  const [{ address }, day] = [
    network.keys.supplier,
    (await network.chain.block(session.proofClose)).time.toISOString().slice(0, 10),
  ]
  const net = (await network.chain.balance(address)) - 1_000_000_000_000_000n
  const earnings = async (...flags) => (await runCommand('relayminer', ['earnings', ...config, ...flags])).stdout
  expect(await earnings('--csv', '--since', day)).toBe(
    `day,sessions,failed,relays,earned,fees,net,lost,slashed\n${day},1,0,3,9702,${9702n - net},${net},0,0\n`,
  )
  // The rest is read from the store.
  await miner.stop()
  expect(JSON.parse(await earnings('--json', '--by', 'shareholder')).rows).toMatchObject([
    { key: address, net: `${net}` },
  ])
  expect(await earnings('--by', 'service', '--since', '1h')).toMatch(/^echo +1 +0 +3 +9702 .*\ntotal +1 /m)
  expect(await earnings('--until', day)).toMatch(/^No session has ended/)
  expect((await sessions('--failed')).stdout).toBe('The ledger has no failed session.\n')
  expect((await sessions('--since', day)).stdout).toMatch(/echo +pokt1\w+ +settled +3 +12600/)
  expect(await sessions('--since', '2026-02-30')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/must look like/),
  })
})

test('pprof serves profiles in the forms that Chrome opens', async () => {
  const port = await freePorts()
  await using _ = await startRelayMiner(
    useChain(),
    ...configWith(`pprof: {enabled: true, addr: "127.0.0.1:${port}"}\n`),
  )
  const get = (path) => fetch(`http://127.0.0.1:${port}/debug/pprof/${path}`)
  expect(await (await get('profile?seconds=0.2')).json()).toMatchObject({
    nodes: expect.any(Array),
    samples: expect.any(Array),
    timeDeltas: expect.any(Array),
  })
  expect(Object.keys(await (await get('heap')).json())).toEqual(['head', 'samples'])
  expect((await get('profile?seconds=9999')).status).toBe(400)
})

test("pocketd's flags work, and start warns of what doctor would find", async () => {
  const { home, rpcUrl, chainId } = useChain()
  const log = join(home, 'relayminer.log')
  const config = configWith('disable_smt_persistence: true\n')
  const flags = [
    '--chain-id',
    chainId,
    '--keyring-dir',
    home,
    '--keyring-backend=test',
    '--node',
    rpcUrl,
    '--grpc-addr',
    new URL(rpcUrl).host,
    '--grpc-insecure=true',
  ]
  const others = [
    '--log_level=warn',
    '--log-output',
    log,
    '--gas',
    'auto',
    '--query-caching=true',
    '-y',
    '--gas-prices',
    '0.0000001upokt',
  ]
  await using miner = startCommand('relayminer', ['start', ...config, ...flags, ...others])
  writeFileSync(log, '', { flag: 'a' })
  await until('the checks', () => readFileSync(log, 'utf8').includes('gas/too-low'), 20_000)
  expect(readFileSync(log, 'utf8')).toMatch(/--gas has no effect[\s\S]*disable_smt_persistence is set/)
  expect([readFileSync(log, 'utf8').includes('"info"'), await miner.stop(), miner.output()]).toEqual([false, 0, ''])
})
