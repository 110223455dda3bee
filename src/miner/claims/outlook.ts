import type { Chain } from '../../chain/index.js'
import { type Clock, ignore } from '../../internal/environment.js'
import { createWaker } from '../../internal/wait.js'
import { type SessionHeader, type SessionWindows, windowsOf } from '../../session/index.js'
import { priceListOf } from '../terms.js'

const PATIENCE_MS = 1000

interface Outlook {
  worthOf(computeUnits: bigint): bigint
  windows: SessionWindows
}

/**
 * Gives a session's worth and windows, for reports. An operator needs those most when the node is down, so they are
 * remembered, and a node that hangs is not waited for.
 */
export function rememberOutlook(header: SessionHeader, chain: Chain, clock: Clock): () => Promise<Outlook | undefined> {
  const end = header.sessionEndBlockHeight
  let known: Outlook | undefined
  let learning: Promise<void> | undefined

  async function learn(): Promise<void> {
    const [price, params] = await Promise.all([priceListOf(chain, header), chain.sharedParams(end)])
    known = { worthOf: price, windows: windowsOf(params, end) }
  }

  return async () => {
    if (known) return known
    learning ??= learn()
      .catch(ignore)
      .then(() => {
        learning = undefined
      })
    const learnt = createWaker(clock)
    void learning.then(learnt.wake)
    await learnt.wait(PATIENCE_MS)
    return known
  }
}
