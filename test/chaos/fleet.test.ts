import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { createTransactor, MsgSendSchema, packMessage } from 'ringsum/cosmos'
import { publicKeyOf } from 'ringsum/curve'
import { addressOf, createSecp256k1Signer } from 'ringsum/keys'
import { writeTestKeyring } from 'ringsum/keys/node'
import { expect, test } from 'vitest'
import { parse, stringify } from 'yaml'
import { startRealNetwork } from '../interop/real-network.js'
import { act } from '../scenarios/faults.js'
import { rpcCall, useNetwork } from '../scenarios/support.js'
import { seeded } from '../support/bytes.js'
import { currentSession, eventsAt, nextSession, startGateway, startRelayMiner } from '../support/network.js'

const useChain = useNetwork(startRealNetwork, {
  blockMs: 3000,
  sessionBlocks: 20n,
  graceBlocks: 10n,
  windowBlocks: 10n,
  genesis: `.app_state.session.params.num_suppliers_per_session = "50"
    | .app_state.shared.params += {claim_window_open_offset_blocks: "11", proof_window_open_offset_blocks: "1"}`,
})

async function stakeFleet(network, count) {
  const { chain, keys } = network
  const fleet = Array.from({ length: count }, (_, i) => seeded('operator', i)).map((secretKey) => ({
    secretKey,
    address: addressOf(publicKeyOf(secretKey)),
  }))
  const gift = ({ address }) =>
    packMessage(MsgSendSchema, {
      fromAddress: keys.spare.address,
      toAddress: address,
      amount: [{ denom: 'upokt', amount: '2000000000' }],
    })
  await createTransactor({ node: chain, signer: createSecp256k1Signer(keys.spare) }).send({ messages: fleet.map(gift) })
  const services = [
    { serviceId: 'echo', endpoints: [{ url: `http://127.0.0.1:${network.relayPort}`, rpcType: 'json_rpc' }] },
  ]
  await Promise.all(
    fleet.map((key) =>
      act(network, key, { type: 'stake-supplier', ownerAddress: key.address, stake: 1_000_000_000n, services }),
    ),
  )
  return Object.fromEntries(fleet.map(({ secretKey }, i) => [`operator${i}`, secretKey]))
}

test("one relayminer with 200 operators serves three sessions with mainnet's windows, and every relay is paid", async () => {
  const network = useChain()
  const secretKeys = await stakeFleet(network, 199)
  await writeTestKeyring(network.home, secretKeys)
  const file = join(network.home, 'relayminer.yaml')
  const config = parse(readFileSync(file, 'utf8'))
  config.default_signing_key_names = ['supplier', ...Object.keys(secretKeys)]
  for (const service of config.suppliers) service.signing_key_names = undefined
  writeFileSync(file, stringify(config))
  await using miner = await startRelayMiner(network, '--workers', '2')
  await using gateway = await startGateway(network, 'app')

  const sessions = [await nextSession(network)]
  let answered = 0
  for (let height = 0n; height < sessions[0].end + 39n; height = await network.chain.height()) {
    if (height > sessions.at(-1).end) sessions.push(await currentSession(network))
    const reply = await fetch(`${gateway.url}/echo`, { method: 'POST', body: rpcCall(answered) })
    expect(await reply.json()).toMatchObject({ result: { body: rpcCall(answered++) } })
    await sleep(20)
  }

  const settled = []
  for (const { proofClose } of sessions) {
    while ((await network.chain.height()) < proofClose) await sleep(1000)
    const events = await eventsAt(network, proofClose, 'EventClaimSettled')
    expect([events.length, await eventsAt(network, proofClose, 'EventSupplierSlashed')]).toEqual([50, []])
    settled.push(...events)
  }
  expect(sessions).toHaveLength(3)
  expect(settled.reduce((sum, event) => sum + Number(event.num_relays), 0)).toBe(answered)
  expect(settled.filter((event) => event.settled_upokt !== event.claimed_upokt)).toEqual([])
  await expect.poll(() => miner.output().match(/session settled/g)).toHaveLength(150)
  console.log(`${answered} relays were paid in ${settled.length} claims.`)
}, 900_000)
