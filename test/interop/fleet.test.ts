import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { createRelayClient } from 'ringsum/client'
import { createKernel } from 'ringsum/kernel'
import { createPooledClient } from 'ringsum/net/node'
import { createRingSigner } from 'ringsum/ring'
import { describe, expect, onTestFailed, onTestFinished, test } from 'vitest'
import { stringify } from 'yaml'
import { fleetScenarios } from '../scenarios/fleet.js'
import { rpcCall, useNetwork } from '../scenarios/support.js'
import { holdSockets } from '../support/held-socket.js'
import { currentSession, nextSession } from '../support/network.js'
import { peer } from '../support/peers.js'
import { freePorts, runCommand, runProcess, until } from '../support/processes.js'
import { startRealNetwork } from './real-network.js'

const OPERATORS = 50
const PASSWORD = 'a long password'
const env = { RINGSUM_KEYRING_PASSWORD: PASSWORD }

// Every operator is in every session. On a busy machine the grace period outlasts a restart, and a quarter of a window,
// which is how long a transaction lives, outlasts the simulation of fifty.
const useChain = useNetwork(startRealNetwork, {
  ...{ sessionBlocks: 80n, graceBlocks: 40n, windowBlocks: 96n },
  genesis: '.app_state.session.params.num_suppliers_per_session = "60"',
})
const pathOf = (name) => join(useChain().home, name)
const node = () => `--node ${useChain().rpcUrl} --chain-id ${useChain().chainId}`

function succeeded({ code, stdout, stderr }) {
  expect(code, stderr).toBe(0)
  return { stdout, stderr }
}

const run = async (words, input = '') =>
  succeeded(await runCommand('relayminer', words.split(' '), { cwd: useChain().home, env, input }))
const json = async (words, input = '') => JSON.parse((await run(`${words} --json`, input)).stdout)

async function pocketd(words, input = '') {
  const { home } = useChain()
  const { stdout } = succeeded(
    await runProcess(peer('pocket'), words.split(' '), { cwd: home, env: { HOME: home }, input }),
  )
  return stdout.trim().split('\n').at(-1) as string
}

/** Writes the unsigned transaction to a file, and gives the flags that its signer must be told. */
async function generate(words) {
  const { stdout, stderr } = await run(`${words} --generate-only ${node()}`)
  writeFileSync(pathOf('unsigned.json'), stdout)
  return /sign FILE (.*)/.exec(stderr)?.[1]
}

describe('beside pocketd', () => {
  const namesAndAddresses = (keys) => keys.map(({ name, address }) => [name, address]).sort()

  test('each reads the keys that the other wrote under one password, and derives the same ones', async () => {
    const keyring = '--home both --keyring-backend file --output json'
    const { keys, mnemonic } = await json('keys add ours --count 2 --home both')
    await pocketd(`keys add theirs ${keyring}`, `${PASSWORD}\n`)
    await pocketd(`keys add pair --multisig ours-1,theirs --multisig-threshold 2 ${keyring}`, `${PASSWORD}\n`)
    await json('keys import later --home both', '07'.repeat(32))
    const listed = JSON.parse(await pocketd(`keys list ${keyring}`, `${PASSWORD}\n`))
    expect(listed).toHaveLength(5)
    expect(namesAndAddresses((await json('keys list --home both')).keys)).toEqual(namesAndAddresses(listed))

    const again = '--home again --keyring-backend test'
    await pocketd(`keys add second --recover --index 1 ${again}`, `${mnemonic}\n`)
    expect(await pocketd(`keys show second --address ${again}`)).toBe(keys[1].address)
  })

  test("each signs the other's unsigned file, and broadcasts what the other signed", async () => {
    const { chain, keys } = useChain()
    const keyring = '--home . --keyring-backend test'
    const before = await chain.balance(keys.gateway.address)
    const payment = `send ${keys.gateway.address} 5upokt --from spare --memo rent ${keyring}`

    const signing = `tx sign unsigned.json --from spare --offline ${await generate(payment)} ${keyring}`
    writeFileSync(pathOf('signed.json'), await pocketd(signing))
    await run(`broadcast signed.json --yes ${node()}`)

    const numbers = await generate(payment)
    const theirs = `tx bank send spare ${keys.gateway.address} 7upokt --generate-only --fees 1upokt ${keyring} ${node()}`
    writeFileSync(pathOf('unsigned.json'), await pocketd(theirs))
    writeFileSync(pathOf('signed.json'), (await run(`sign unsigned.json --yes ${numbers} ${keyring}`)).stdout)
    await pocketd(`tx broadcast signed.json ${keyring} ${node()}`)
    await expect
      .poll(() => chain.height({ fresh: true }).then(() => chain.balance(keys.gateway.address)))
      .toBe(before + 12n)
  })
})

fleetScenarios(useChain)

/** Makes the keys, funds them and stakes them. The owner's key stays in a folder that only `sign` opens. */
async function stakeFleet(url) {
  const { keys } = useChain()
  const [{ keys: made }, { keys: cold }] = await Promise.all([
    json(`keys add op --count ${OPERATORS} --home server`),
    json('keys add owner --count 2 --home vault'),
  ])
  const [owner, partner] = cold.map(({ address }) => address)
  await json('keys import treasury --home server', Buffer.from(keys.spare.secretKey).toString('hex'))
  const paying = `--from treasury --home server --yes ${node()}`
  const [funded] = await Promise.all([
    json(`fund op-* --below 10pokt ${paying}`),
    json(`send ${owner} 1000pokt ${paying}`),
    json(`grant-fees op-1* --limit 1pokt ${paying}`),
  ])
  expect([funded.payments.length, funded.transactions.length]).toEqual([OPERATORS, 1])

  const stakes = {
    ...{ owner_address: owner, stake_amount: '15000000upokt', operators: ['op-*'] },
    default_rev_share_percent: { [owner]: 67, [partner]: 33 },
    services: [{ service_id: 'echo', endpoints: [{ publicly_exposed_url: url, rpc_type: 'JSON_RPC' }] }],
  }
  writeFileSync(pathOf('fleet.yaml'), stringify(stakes))
  const numbers = await generate(`stake suppliers --config fleet.yaml --from ${owner} --home server`)
  writeFileSync(pathOf('signed.json'), (await run(`sign unsigned.json --yes --home vault ${numbers}`)).stdout)
  await run(`broadcast signed.json --yes ${node()}`)
  await run(`stake suppliers --config fleet.yaml --services-only --home server --yes ${node()}`)
  return [...made.map(({ address }) => address), owner, partner, keys.spare.address]
}

/** Relays to each of the suppliers at this URL in turn, and never tries again. */
async function relaysTo(url) {
  const { chain, keys } = useChain()
  const [engine, http] = [await createKernel(), createPooledClient()]
  onTestFinished(() => http.close())
  const signer = createRingSigner({ ...keys.app, engine })
  const client = createRelayClient({ chain, engine, signer, http, timeoutMs: 60_000 })
  const seen = { sent: 0, answered: 0, failures: [] }
  async function send() {
    const id = seen.sent++
    await client
      .relay({ body: rpcCall(id), select: (all) => all.filter((one) => one.url === url)[id % OPERATORS] })
      .then(
        () => seen.answered++,
        (error) => seen.failures.push(error.message),
      )
  }
  return { seen, sendRound: () => Promise.all(Array.from({ length: OPERATORS }, send)) }
}

test('fifty operators of a cold owner serve through a crash and an upgrade, and earn what their balances gain', async () => {
  const network = useChain()
  const port = await freePorts(2)
  const url = `http://127.0.0.1:${port}`
  const addresses = await stakeFleet(url)
  const holdings = async () => (await json(`balances ${addresses.join(' ')} ${node()}`)).rows
  const config = {
    ...{ default_signing_key_names: ['op-*'], smt_store_path: pathOf('fleet-store') },
    pocket_node: { tx_node_rpc_url: network.rpcUrl, query_node_grpc_url: network.grpcUrl },
    admin: { enabled: true, addr: `127.0.0.1:${port + 1}` },
    suppliers: [
      {
        service_id: 'echo',
        listen_url: url,
        service_config: { backend_url: `http://127.0.0.1:${network.relayPort + 1}` },
      },
    ],
  }
  writeFileSync(pathOf('serving.yaml'), stringify(config))
  await using held = await holdSockets(port)
  const flags = ['--config', pathOf('serving.yaml'), '--home', pathOf('server'), '--chain-id', network.chainId]
  const start = () => held.startServer('relayminer', [...flags, '--fee-granter', network.keys.spare.address], { env })
  const { seen, sendRound } = await relaysTo(url)
  let [server, before] = await Promise.all([start(), holdings(), nextSession(network)])
  onTestFinished(() => server.stop('SIGKILL').then(() => {}))
  expect(before.map(({ stake }) => `${stake}`).slice(0, OPERATORS)).toEqual(Array(OPERATORS).fill('15000000'))

  await sendRound()
  await server.stop('SIGKILL')
  server = await start()
  let isUpgraded = false
  const load = (async () => {
    while (!isUpgraded && seen.failures.length === 0) await sendRound()
  })()
  await until('the load', () => seen.answered > OPERATORS + 10 || seen.failures[0])
  expect(await server.stop()).toBe(0)
  server = await start()
  isUpgraded = true
  await load
  await sendRound()
  expect(seen.failures).toEqual([])

  const { claimOpen, proofOpen, proofClose } = await currentSession(network)
  for (const height of [claimOpen, proofOpen, proofClose]) await network.skipTo(height)
  const earnings = () => json('earnings --config serving.yaml --by shareholder')
  onTestFailed(() => console.error(server.output()))
  const inFull = { relays: `${seen.answered}`, failed: 0, estimated: 0 }
  await expect.poll(async () => (await earnings()).total, { timeout: 60_000 }).toMatchObject(inFull)
  await server.stop()
  const [{ rows }, after] = await Promise.all([earnings(), holdings()])
  const gains = after.map(({ address, balance }, i) => [address, `${BigInt(balance) - BigInt(before[i].balance)}`])
  expect(Object.fromEntries(rows.map(({ key, net }) => [key, net]))).toEqual(Object.fromEntries(gains))
  expect(gains.slice(-3).map(([, gain]) => Math.sign(Number(gain)))).toEqual([1, 1, -1])
})
