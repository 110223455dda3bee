// A test of your own on the devnet: no socket, no waiting for blocks. Run it with `npx vitest run`.
import { createDevnet } from 'ringsum/devnet'
import { expect, onTestFinished, test } from 'vitest'

test('an application gets a new session every ten blocks', async () => {
  const devnet = createDevnet({ blockMs: 'manual' })
  const chain = devnet.connect()
  onTestFinished(async () => {
    await chain.close()
    await devnet.close()
  })
  const current = () =>
    chain.session({ applicationAddress: devnet.account('app').address, serviceId: 'echo', height: devnet.height() })

  const first = await current()
  await devnet.produceBlocks(10)
  const second = await current()

  expect(second.header.sessionStartBlockHeight).toBe(first.header.sessionEndBlockHeight + 1n)
  expect(second.suppliers.map(({ operatorAddress }) => operatorAddress)).toEqual([devnet.account('supplier').address])
})
