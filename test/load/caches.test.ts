import { setImmediate as tick } from 'node:timers/promises'
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { createPocketProtocol } from 'ringsum/gateway'
import { expect, onTestFinished, test } from 'vitest'
import { engine, openMarket } from '../support/market.js'

setFlagsFromString('--expose-gc')
const collectGarbage = runInNewContext('gc')

async function countAlive(references) {
  // A weak reference holds on to its target until the task that made it has ended.
  await tick()
  collectGarbage()
  return references.filter((reference) => reference.deref()).length
}

const genesis = { sharedParams: { numBlocksPerSession: 10n } }

test('an idle relay miner keeps only the last of the sessions that it has prefetched', async () => {
  const headers = []
  const wrapChain = (chain) => ({
    ...chain,
    async session(asked) {
      const session = await chain.session(asked)
      headers.push(new WeakRef(session.header))
      return session
    },
  })
  const { advanceTo } = await openMarket({ genesis, wrapChain })
  for (let i = 1; i <= 10; i++) {
    await advanceTo(BigInt(10 * i + 1))
    await expect.poll(() => headers.at(-1)?.deref()?.sessionStartBlockHeight).toBe(BigInt(10 * i + 1))
  }
  expect(await countAlive(headers)).toBeLessThanOrEqual(2)
})

test("the chain's answers and a gateway's lists of endpoints do not outlive their blocks", async () => {
  const { chain, devnet, advanceTo, signerOf } = await openMarket({ genesis })
  const options = { chain, engine, signer: signerOf('app'), mode: 'self-signing', allowPrivateEndpoints: true }
  const protocol = createPocketProtocol(options)
  onTestFinished(() => protocol.close())
  const [applications, listings, parameters] = [[], [], []]
  for (let height = 2n; height < 300n; height += 10n) {
    await advanceTo(height)
    applications.push(new WeakRef(await chain.application(devnet.account('app').address)))
    parameters.push(new WeakRef(await chain.sharedParams(height)))
    listings.push(new WeakRef((await protocol.endpoints({ serviceId: 'echo' }))[0]))
  }
  expect(await countAlive(applications)).toBeLessThanOrEqual(2)
  expect(await countAlive(listings)).toBeLessThanOrEqual(2)
  // What cannot change stays for at most 128 blocks.
  expect(await countAlive(parameters)).toBeLessThanOrEqual(13)
})
