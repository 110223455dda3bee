import { appendFileSync, mkdirSync, readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { clientOf } from '../scenarios/faults.js'
import { expectPaid, useNetwork } from '../scenarios/support.js'
import { startDevnetNetwork } from '../support/devnet-network.js'
import { nextSession, relayMinerFlags, settle, untilClaimed } from '../support/network.js'
import { repository, startProcess } from '../support/processes.js'

const useChain = useNetwork(startDevnetNetwork, { sessionBlocks: 200n, windowBlocks: 80n })

/** Here and not in `npm test`, since it needs Linux: the relayminer gets a 64 MB file system of its own. */
async function smallDisk(network) {
  const disk = join(network.home, 'smt')
  mkdirSync(disk, { recursive: true })
  const hold = 'mount -t tmpfs -o size=64m disk "$0" && echo mounted && exec sleep 600'
  const holder = startProcess('unshare', ['--map-root-user', '--mount', 'sh', '-c', hold, disk])
  onTestFinished(() => holder.stop('SIGKILL'))
  await holder.printed(/mounted/)
  const outside = `/proc/${holder.pid}/root${disk}`
  const command = [process.execPath, join(repository, 'dist/bin/relayminer.js'), 'start', ...relayMinerFlags(network)]
  return {
    outside,
    fill: () => expect(() => appendFileSync(join(outside, 'filler'), Buffer.alloc(64 * 2 ** 20))).toThrow(/ENOSPC/),
    async startMiner(workers) {
      const enter = ['--target', `${holder.pid}`, '--user', '--mount', '--preserve-credentials']
      const miner = startProcess('nsenter', [...enter, ...command, `--workers=${workers}`])
      await miner.printed(/"msg":"ready"/)
      return miner
    },
  }
}

async function send(network, count) {
  const client = clientOf(network, network.keys.app)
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

test('a full disk refuses relays clearly, loses none, still claims and proves, and serves again once it has room', async () => {
  const network = useChain()
  const disk = await smallDisk(network)
  await using miner = await disk.startMiner(2)
  const first = await nextSession(network)
  expect(await send(network, 20)).toEqual(Array(20).fill('answered'))
  disk.fill()
  expect(await send(network, 5)).toEqual(Array(5).fill(expect.stringMatching(/disk is full or failing/)))
  expect(miner.output()).toMatch(/No space left on device/)
  expect(await (await fetch(`http://127.0.0.1:${network.relayPort + 2}`)).text()).toContain(
    'relayminer_store_has_room 0',
  )
  expectPaid(await settle(network, first), 20)

  rmSync(join(disk.outside, 'filler'))
  const second = await nextSession(network)
  expect(await send(network, 10)).toEqual(Array(10).fill('answered'))
  expectPaid(await settle(network, second), 10)
  expect(readFileSync(join(disk.outside, 'ringsum/RESERVE')).length).toBe(16 * 2 ** 20)
  await miner.stop()
})

test.each([
  ['the relayminer that claimed', false],
  ['one that starts on that disk', true],
])('with no free space and no reserve after the claim, the proof is sent by %s', async (_, restarts) => {
  const network = useChain()
  const disk = await smallDisk(network)
  let miner = await disk.startMiner(2)
  onTestFinished(() => miner.stop())
  const session = await nextSession(network)
  expect(await send(network, 20)).toEqual(Array(20).fill('answered'))
  await untilClaimed(network, session)
  if (restarts) await miner.stop('SIGKILL')

  // Another program takes the reserve as soon as it is given up.
  rmSync(join(disk.outside, 'ringsum/RESERVE'))
  disk.fill()
  if (restarts) miner = await disk.startMiner(2)
  expect(await send(network, 3)).toEqual(Array(3).fill(expect.stringMatching(/disk is full or failing/)))
  expectPaid(await settle(network, session), 20)
  await miner.printed(/session settled/)
})
