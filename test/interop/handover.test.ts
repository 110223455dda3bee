import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { createRelayClient } from 'ringsum/client'
import { createRingSigner } from 'ringsum/ring'
import { expect, test } from 'vitest'
import { expectPaid, inParallel, rpcCall, useNetwork } from '../scenarios/support.js'
import { coded } from '../support/errors.js'
import { currentSession, nextSession, settle, startRelayMiner, untilClaimed } from '../support/network.js'
import { freePorts } from '../support/processes.js'
import { startGoRelayMiner, startRealNetwork } from './real-network.js'

const useChain = useNetwork(startRealNetwork, { windowBlocks: 40n })

// The steps of "Moving from poktroll's RelayMiner" in docs/relayminer.md. The client's choice of port stands for the proxy.
test("takes over from Go's RelayMiner while it runs, with both paid and no slash", async () => {
  const network = useChain()
  const port = await freePorts()
  const config = join(network.home, 'ringsum.yaml')
  const original = readFileSync(join(network.home, 'relayminer.yaml'), 'utf8')
  writeFileSync(
    config,
    original.replace(`:${network.relayPort}`, `:${port}`).replaceAll('enabled: true', 'enabled: false'),
  )
  const client = createRelayClient({ chain: network.chain, signer: createRingSigner(network.keys.app) })
  const send = (to, count) =>
    inParallel(count, (id) =>
      client.relay({ body: rpcCall(id), select: ([first]) => ({ ...first, url: `http://127.0.0.1:${to}` }) }),
    )

  await using _go = await startGoRelayMiner(network)
  const last = await nextSession(network)
  await send(network.relayPort, 30)
  const startOurs = () => startRelayMiner(network, '--config', config, '--from-height', `${last.end + 1n}`)
  {
    await using _ = await startOurs()
    await expect(send(port, 1)).rejects.toThrow(coded('client/refused', /served here from height/))
    await network.skipTo(last.end + 1n)
    await send(port, 20)
  }
  const first = await currentSession(network)

  await untilClaimed(network, last)
  const goFiles = () =>
    readdirSync(join(network.home, 'smt'), { recursive: true }).filter((file) => file.endsWith('.wal'))
  const before = goFiles()
  await using ours = await startOurs()
  await ours.printed(new RegExp(`"session":"${last.header.sessionId}".*"relays":30.*cannot prove`))
  expect([before.length, goFiles()]).toEqual([1, before])

  const [old, fresh] = await Promise.all([settle(network, last), settle(network, first)])
  expectPaid(old, 30)
  expectPaid(fresh, 20)
})
