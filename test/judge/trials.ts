import { test } from 'vitest'
import { judge } from './court.js'
import { startEvmWorld } from './evm.js'
import { startPocketWorld } from './pocket.js'
import { startSolanaWorld } from './solana.js'

/** Takes how many requests to judge on each machine. */
export function holdTrials({ anvil, litesvm, pocket }) {
  test('on anvil, nothing that is signed breaks its policy, and sound requests are signed', async () => {
    await using world = await startEvmWorld()
    await judge(world, anvil)
  })

  test('on litesvm, nothing that is signed breaks its policy, and sound requests are signed', async () => {
    await judge(await startSolanaWorld(), litesvm)
  })

  test('on Pocket, nothing that is signed breaks its policy, and sound requests are signed', async () => {
    await using world = await startPocketWorld()
    await judge(world, pocket)
  })
}
