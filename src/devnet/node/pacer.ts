import { performance } from 'node:perf_hooks'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Chain, Settlement } from '../../chain/index.js'
import { RingsumError } from '../../errors/index.js'
import type { SessionStatus } from '../../miner/index.js'
import { sessionAt } from '../../session/index.js'
import type { Devnet } from '../devnet.js'
import type { TestSupplier } from './test-supplier.js'

const UNDER_WAY: readonly SessionStatus['state'][] = ['serving', 'sealed', 'claimed', 'proved']
/** A relayminer gathers claims for 100 ms before it sends them, so a shorter calm does not show that it is done. */
const CALM_MS = { betweenSteps: 150, whileServing: 5 }
/** A program that is busy with something else never falls calm, so a block waits no longer than this. */
const MAX_BLOCK_MS = 3000
const MAX_SETTLING_BLOCKS = 10_000

/** Makes a test network's blocks, as fast as its suppliers can follow them. */
export interface Pacer {
  /** Makes blocks until the next session has begun. */
  nextSession(): Promise<void>
  /** Makes blocks until every relay so far is claimed, proved and paid, and gives the settlements since the last call. */
  settle(): Promise<Settlement[]>
}

/** The relayminers share this process, so they have done what they can once its event loop has been idle for a while. */
async function untilCalm(ms: number): Promise<void> {
  const deadline = Date.now() + MAX_BLOCK_MS
  for (let isBusy = true; isBusy && Date.now() < deadline; ) {
    const before = performance.eventLoopUtilization()
    await sleep(ms)
    isBusy = performance.eventLoopUtilization(before).active > ms / 4
  }
}

export function createPacer(devnet: Devnet, chain: Chain, suppliers: readonly TestSupplier[]): Pacer {
  let reportedHeight = devnet.height()

  async function underWay(): Promise<SessionStatus[]> {
    const statuses = await Promise.all(suppliers.map(({ miner }) => miner.status()))
    return statuses.flat().filter(({ state }) => UNDER_WAY.includes(state))
  }

  async function produceBlock(): Promise<void> {
    const { height } = await devnet.produceBlocks()
    const hasEnded = (await underWay()).some(({ header }) => header.sessionEndBlockHeight < height)
    await untilCalm(hasEnded ? CALM_MS.betweenSteps : CALM_MS.whileServing)
  }

  return {
    async nextSession() {
      const { end } = sessionAt(await chain.sharedParams(devnet.height()), devnet.height())
      while (devnet.height() <= end) await produceBlock()
    },
    async settle() {
      // Relays that are sent meanwhile are left for the next call, or steady traffic would never let this one end.
      const calledAt = devnet.height()
      while ((await underWay()).some(({ header }) => header.sessionStartBlockHeight <= calledAt)) {
        if (devnet.height() > calledAt + BigInt(MAX_SETTLING_BLOCKS))
          throw new RingsumError('devnet/unsettled', `A session is unsettled after ${MAX_SETTLING_BLOCKS} blocks.`)
        await produceBlock()
      }
      const settlements: Settlement[] = []
      while (reportedHeight < devnet.height()) settlements.push(...(await chain.settlements(++reportedHeight)))
      return settlements
    },
  }
}
