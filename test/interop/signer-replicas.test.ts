import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { openPostgresSignerState, openPostgresSignStates } from 'ringsum/kms/postgres'
import { connectPostgres } from 'ringsum/store/postgres'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { signStateStoreContract } from '../privval/store-contract.js'
import { newDatabaseOn, startPostgres } from '../support/databases.js'
import { transfer } from '../support/kms.js'
import { chainId } from '../support/privval.js'
import { runCommand, startCommand, until } from '../support/processes.js'
import { signerHome } from '../support/signer-home.js'
import { consensusNode } from './consensus-node.js'

let server = null
beforeAll(async () => {
  server = await startPostgres()
})
afterAll(() => server?.[Symbol.asyncDispose]())

describe('last votes on PostgreSQL', () =>
  signStateStoreContract(async () => {
    const postgres = await connectPostgres(await newDatabaseOn(server))
    return { ...(await openPostgresSignStates(postgres)), [Symbol.asyncDispose]: postgres.close }
  }))

test('of many who make one record one wins, changes go together or not at all, and only what expired is pruned', async () => {
  const url = await newDatabaseOn(server)
  const states = await Promise.all([1, 2, 3].map(async () => openPostgresSignerState(await connectPostgres(url))))
  onTestFinished(() => Promise.all(states.map((one) => one.close())))
  const [state] = states
  const make = (key, value, expiresAt = undefined) => ({ key, expected: undefined, value, expiresAt })
  const won = await Promise.all(
    Array.from({ length: 24 }, (_, i) =>
      states[i % 3].compareAndSet([make('a\0', `${i}`), make('b', `${i}`, 5)].sort(() => (i % 2) - 0.5)),
    ),
  )
  const winner = `${won.indexOf(true)}`
  expect([won.filter(Boolean).length, await state.get('a\0'), await state.get('b')]).toEqual([1, winner, winner])
  expect([await state.compareAndSet([make('c', 'new'), make('b', 'again')]), await state.get('c')]).toEqual([
    false,
    undefined,
  ])
  await state.prune(5)
  expect(await state.get('b')).toBe(winner)
  await state.prune(6)
  expect([await state.get('a\0'), await state.get('b')]).toEqual([winner, undefined])
})

test('two signers never exceed one limit, which counts what was moved in, and sign nothing without the database', async () => {
  const env = { RINGSUM_DATABASE_URL: await newDatabaseOn(server) }
  using home = signerHome()
  home.configure({ policy: { default_daily_limit: 200 } })
  // Of the transactions with one nonce only the largest is charged, so each has its own.
  let nonce = 0
  async function spend(signer, count) {
    const [from] = (await signer.rpc('eth_accounts', [])).result
    const replies = await Promise.all(
      Array.from({ length: count }, () =>
        signer.rpc('eth_signTransaction', [transfer({ from, nonce: nonce++, value: 1 })]),
      ),
    )
    return replies.filter(({ result }) => result).length
  }
  {
    await using alone = await home.start()
    expect(await spend(alone, 50)).toBe(50)
  }
  expect(await home.run('start', { env })).toMatchObject({ code: 1, stderr: expect.stringContaining('migrate') })
  expect(await home.run('migrate', { env })).toMatchObject({ code: 0 })
  expect(await home.run('start')).toMatchObject({ code: 1, stderr: expect.stringContaining('was moved') })

  await using one = await home.start([], { env })
  await using other = await home.start(['--data-dir', 'other'], { env })
  await server.stop()
  expect(await spend(one, 3)).toBe(0)
  await server.start()
  const [first, second] = await Promise.all([spend(one, 120), spend(other, 120)])
  expect([first + second, first > 0 && second > 0]).toEqual([150, true])
})

test('two signers and two nodes share one key through kills and a crash of the database, and never conflict', async () => {
  const env = { RINGSUM_DATABASE_URL: await newDatabaseOn(server) }
  // A third node, with a key of its own and most of the power, would put two conflicting votes of ours into a block.
  await using judge = await consensusNode('cometbft-0.38', { commitMs: 500 })
  await using node = await consensusNode('cometbft-0.38', { commitMs: 500, peerOf: judge })
  await using twin = await consensusNode('cometbft-0.38', { commitMs: 500, peerOf: judge })
  const genesisOf = ({ home }) => join(home, 'config/genesis.json')
  const [genesis, ours] = [judge, node].map((one) => JSON.parse(readFileSync(genesisOf(one), 'utf8')))
  genesis.validators = [{ ...genesis.validators[0], power: '30' }, ...ours.validators]
  for (const one of [judge, node, twin]) writeFileSync(genesisOf(one), JSON.stringify(genesis))
  const commitsWithOurVote = async () => {
    await until('a block that our validator signed', async () =>
      (await judge.makesBlocks(2)).includes(node.validatorAddress),
    )
  }
  const files = ['--chain-id', chainId, '--key', node.keyFile, '--state', node.stateFile]
  expect(await runCommand('signer', ['migrate', ...files, '--json'], { env })).toMatchObject({
    stdout: '{"records":0,"votes":1}\n',
  })
  expect(existsSync(node.stateFile)).toBe(false)

  async function startFor({ address }) {
    const signer = startCommand('signer', ['validator', ...files, '--node', address], { env })
    onTestFinished(() => signer.stop('SIGKILL'))
    await signer.printed(/"msg":"ready"/)
    return signer
  }
  const nodes = [node, twin]
  const signers = await Promise.all(nodes.map(startFor))
  await judge.start({ alone: true })
  await Promise.all(nodes.map((one) => one.start()))
  await commitsWithOurVote()
  for (const i of [0, 1]) {
    await signers[i].stop('SIGKILL')
    await commitsWithOurVote()
    signers[i] = await startFor(nodes[i])
  }
  await server.restart()
  await commitsWithOurVote()

  const height = Number((await judge.rpc('status')).sync_info.latest_block_height)
  const blocks = await Promise.all(
    Array.from({ length: height }, async (_, i) => (await judge.rpc(`block?height=${i + 1}`)).block),
  )
  expect(blocks.flatMap(({ evidence }) => evidence.evidence)).toEqual([])
  expect([judge, node, twin].map(({ output }) => output()).join()).not.toMatch(/conflicting vote|CONSENSUS FAILURE/i)
})
