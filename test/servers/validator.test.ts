import { existsSync, readFileSync, rmSync } from 'node:fs'
import { consensusAddressOf } from 'ringsum/privval'
import { describe, expect, test } from 'vitest'

import { consensusKey } from '../support/consensus.js'
import { coded } from '../support/errors.js'
import { block, chainId, fakeNode, prevote } from '../support/privval.js'
import { startCommand } from '../support/processes.js'
import { reportAt, rowsOf, TOKEN } from '../support/status-page.js'
import { signerHome, softsignKey, tmkmsState } from '../support/validator.js'

const refused = (pattern) => coded('privval/refused', pattern)
const failed = (pattern) => ({ code: 1, stderr: expect.stringMatching(pattern) })
const jsonIn = (home, name) => JSON.parse(readFileSync(home.pathOf(name), 'utf8'))

describe('the validator command', () => {
  const lineFor = (node) => `validator --chain-id ${chainId} --node ${node.address} --key key --state state.json`

  test("its status page has the chain's last vote and link", async () => {
    using home = signerHome({ key: softsignKey('a') })
    await using node = await fakeNode()
    await home.run('state init --state state.json --height 4')
    const words = `${lineFor(node)} --status-page 127.0.0.1:0`.split(' ')
    await using signer = startCommand('signer', words, { cwd: home.path, env: { RINGSUM_ADMIN_TOKEN: TOKEN } })
    const [, page] = await signer.printed(/"page":"([^"]+)"/)
    await node.signVote(prevote(5))
    expect(rowsOf(await reportAt(page), 'Chains')).toEqual([
      [chainId, 'ready', '5', expect.stringMatching(/ UTC$/), expect.stringMatching(/: connected$/)],
    ])
    expect((await fetch(page)).status).toBe(401)
  })

  test('needs a state, keeps it from a second process, and honours its flags', async () => {
    using home = signerHome({ key: softsignKey('a') })
    await using node = await fakeNode()
    expect(await home.run(lineFor(node))).toMatchObject(failed(/no sign state at state.json.*state init/))
    expect(existsSync(home.pathOf('state.json'))).toBe(false)
    await home.run('state init --state state.json --height 4')

    const flags = ' --max-height 5 --listen-admin 127.0.0.1:0'
    await using signer = startCommand('signer', (lineFor(node) + flags).split(' '), { cwd: home.path })
    const [, admin] = await signer.printed(/"url":"([^"]+)"/)
    await expect(node.signVote(prevote(4, { round: 9 }))).rejects.toThrow(refused(/height-regression/))
    await node.signVote(prevote(5))
    await expect(node.signVote(prevote(6))).rejects.toThrow(refused(/max-height/))
    expect((await fetch(`${admin}/health`)).status).toBe(200)
    for (const line of [lineFor(node), 'state export --state state.json'])
      expect(await home.run(line)).toMatchObject(failed(/Another signer is using/))

    rmSync(home.pathOf('state.json'))
    await expect(node.signVote(prevote(5, { round: 1 }))).rejects.toThrow(refused(/replaced or removed/))
    const health = await fetch(`${admin}/health`)
    expect([health.status, await health.json()]).toMatchObject([
      503,
      {
        status: 'tmkms_unhealthy',
        tmkms: { monitor: { healthy: false, last_error: expect.stringMatching(/stopped/) } },
      },
    ])
    expect(await signer.stop()).toBe(0)
  })
})

describe('the state commands', () => {
  const horcrux = (height, step) => JSON.stringify({ height: `${height}`, round: '1', step })

  test('field failure 9: they convert between the three formats, and never lower a record', async () => {
    using home = signerHome({ tmkms: tmkmsState(7), low: horcrux(6, 3), high: horcrux(8, 2) })
    const json = async (line) => JSON.parse((await home.run(`state ${line}`)).stdout)
    expect(await json('import --state ours --json tmkms')).toMatchObject({ height: '7', step: 2, changed: true })
    expect(jsonIn(home, 'ours')).toMatchObject({ height: '7', round: 0, step: 2 })
    expect(await json('export --state ours --format tmkms')).toEqual(JSON.parse(tmkmsState(7)))
    expect(await json('import --state ours --json low')).toMatchObject({ height: '7', changed: false })
    expect(await json('import --state ours --json high low')).toMatchObject({ height: '8', changed: true })
    expect(await home.run('state init --state ours --height 0')).toMatchObject(failed(/exists, at height 8/))
    expect(await home.run('state init --state ours/inside --height 0')).toMatchObject(failed(/^error: Could not write/))

    await home.run('state export --state tmkms --format horcrux --out high')
    await home.run('state export --state ours --format horcrux --out low')
    for (const name of ['high', 'low']) expect(jsonIn(home, name)).toEqual(JSON.parse(horcrux(8, 2)))
    expect(await home.run('state export --state ours --out tmkms')).toMatchObject(failed(/in the format tmkms/))
  })
})

test('our file has chains with keys of their own or by pattern, and the state commands find their records', async () => {
  await using a = await fakeNode({ chain: 'a' })
  await using b = await fakeNode({ chain: 'test-b' })
  using home = signerHome({
    'etc/a.key': softsignKey('a'),
    'etc/tests.key': softsignKey('tests'),
    'old.json': tmkmsState(7),
    'etc/signer.yaml': `version: 1
listen: { port: 0 }
cosmos:
  audit_votes: true
  chains:
    - { chain_id: a, key_file: a.key, nodes: ["${a.address}"] }
    - { chain_id: test-b, nodes: "${b.address}" }
  consensus_keys:
    - { chain_id_pattern: ^test-, key_file: tests.key }
`,
  })
  await home.run('state init --config etc/signer.yaml --chain-id a --height 0')
  await using signer = await home.start('etc/signer.yaml')
  await a.signVote(prevote(1))
  await signer.printed(/"chain_id":"test-b","error":"There is no sign state/)

  await home.run('state import --config etc/signer.yaml --chain-id test-b old.json')
  await expect(b.signVote(prevote(7, { blockId: block('b') }))).rejects.toThrow(refused(/double-sign/))
  await b.signVote(prevote(8))
  expect((await home.run('state show --config etc/signer.yaml')).stdout.trim().split('\n')).toEqual([
    `a, validator ${consensusAddressOf(consensusKey('a').signer)}: height 1, round 0, prevote`,
    `test-b, validator ${consensusAddressOf(consensusKey('tests').signer)}: height 8, round 0, prevote`,
  ])
  await signer.stop()
  expect(readFileSync(home.pathOf('etc/data/audit.log'), 'utf8').match(/"operation":"consensus\.\w+"/g)).toHaveLength(3)
})
