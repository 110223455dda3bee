import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { createRelayClient } from 'ringsum/client'
import { createKernel } from 'ringsum/kernel'
import { createRingSigner } from 'ringsum/ring'
import { expect, test } from 'vitest'
import { expectPaid, useNetwork } from '../scenarios/support.js'
import { startDevnetNetwork } from '../support/devnet-network.js'
import { nextSession, relayMinerFlags, settle } from '../support/network.js'
import { repository, startProcess } from '../support/processes.js'

const useChain = useNetwork(startDevnetNetwork, { sessionBlocks: 200n })

// Here and not in `npm test`, since it needs Linux: the relayminer gets a 64 MB file system of its own.
test('a full disk refuses relays clearly, loses none, still claims and proves, and serves again once it has room', async () => {
  const network = useChain()
  const disk = join(network.home, 'smt')
  mkdirSync(disk)
  const command = [process.execPath, join(repository, 'dist/bin/relayminer.js'), 'start', ...relayMinerFlags(network)]
  const mountThenRun = 'mount -t tmpfs -o size=64m disk "$0" && exec "$@"'
  await using miner = startProcess('unshare', [
    '--map-root-user',
    '--mount',
    'sh',
    '-c',
    mountThenRun,
    disk,
    ...command,
    // Another worker would hear of the full disk up to 250 ms later, and store into the reserve meanwhile.
    '--workers=1',
  ])
  await miner.printed(/"msg":"ready"/)
  const filler = `/proc/${miner.pid}/root${disk}/filler`
  const engine = await createKernel()
  const client = createRelayClient({
    chain: network.chain,
    engine,
    signer: createRingSigner({ ...network.keys.app, engine }),
  })
  const send = async (count) => {
    const outcomes = []
    for (let i = 0; i < count; i++)
      outcomes.push(
        await client.relay({ body: 'x'.repeat(5000) }).then(
          () => 'answered',
          (error) => error.message,
        ),
      )
    return outcomes
  }

  const first = await nextSession(network)
  expect(await send(20)).toEqual(Array(20).fill('answered'))
  expect(() => writeFileSync(filler, Buffer.alloc(64 * 2 ** 20))).toThrow(/ENOSPC/)
  expect(await send(5)).toEqual(Array(5).fill(expect.stringMatching(/disk is full or failing/)))
  expect(miner.output()).toMatch(/No space left on device/)
  expect(await (await fetch(`http://127.0.0.1:${network.relayPort + 2}`)).text()).toContain(
    'relayminer_store_has_room 0',
  )
  expectPaid(await settle(network, first), 20)

  rmSync(filler)
  const second = await nextSession(network)
  expect(await send(10)).toEqual(Array(10).fill('answered'))
  expectPaid(await settle(network, second), 10)
  expect(readFileSync(`/proc/${miner.pid}/root${disk}/ringsum/RESERVE`).length).toBe(16 * 2 ** 20)
})
