import type { Block, CometRpc } from '../cosmos/index.js'
import { blockAt } from '../cosmos/rpc.js'
import { isRingsumError, messageOf } from '../errors/index.js'
import type { Clock, Logger } from '../internal/environment.js'
import { createWaker } from '../internal/wait.js'
import { createPublisher, type Observable } from '../observable/index.js'
import { createAnnouncements, type OpenSocket } from './announcements.js'
import type { Tip } from './tip.js'

/** The most blocks that a node lists at once. */
const PAGE = 20n

interface BlockFeedOptions {
  rpc: CometRpc
  tip: Tip
  openSocket: OpenSocket | undefined
  pollMs: number
  clock: Clock
  logger: Logger
}

/** Every block from the first subscription on, in order. It asks when the socket announces one, or stays quiet. */
export function createBlockFeed(options: BlockFeedOptions): { blocks: Observable<Block>; close(): void } {
  const { rpc, tip, openSocket, pollMs, clock, logger } = options
  const { observable, publish, halt } = createPublisher<Block>({ clock, logger })
  const waker = createWaker(clock)
  const announcements = createAnnouncements(rpc, openSocket, waker.wake, logger)
  let state: 'idle' | 'running' | 'closed' = 'idle'
  let next: bigint | undefined

  async function pageFrom(first: bigint, last: bigint): Promise<Block[]> {
    const page = await rpc
      .blocks(first, last)
      .catch((error) => (isRingsumError(error, 'rpc/error') ? [] : Promise.reject(error)))
    return page[0]?.height === first ? page : []
  }

  /** A node that was pruned, or restored by state sync, has every block from some height on. */
  async function firstKeptAfter(missing: bigint, height: bigint): Promise<bigint> {
    let [lost, kept] = [missing, (await blockAt(rpc, height)).height]
    while (kept - lost > 1n) {
      const middle = (lost + kept) / 2n
      if ((await pageFrom(middle, middle)).length > 0) kept = middle
      else lost = middle
    }
    if (kept > missing) logger.warn({ from: missing, to: kept - 1n }, 'no node has these blocks; skipping them')
    return kept
  }

  async function catchUp(): Promise<void> {
    const height = await tip.refresh()
    next ??= height || 1n
    if (next > height + 1n) next = height + 1n // the node is on a chain that began anew
    if (next <= height) announcements.noteProgress()
    while (next <= height && state === 'running') {
      const page = await pageFrom(next, next + PAGE > height ? height : next + PAGE - 1n)
      for (const block of page) publish(block)
      tip.lastBlock = page.at(-1) ?? tip.lastBlock
      next = page.length > 0 ? next + BigInt(page.length) : await firstKeptAfter(next, height)
    }
  }

  async function follow(): Promise<void> {
    let failing = false
    while (state === 'running') {
      try {
        await catchUp()
        if (state === 'running') announcements.open()
        if (failing) logger.info({ node: rpc.url.host }, 'following blocks again')
        failing = false
      } catch (error) {
        if (!failing && state === 'running') logger.warn({ error: messageOf(error) }, 'cannot follow blocks; retrying')
        failing = true
      }
      await waker.wait(pollMs)
    }
  }

  return {
    blocks: {
      subscribe(given) {
        if (state === 'idle') {
          state = 'running'
          tip.isFollowed = true
          void follow()
        }
        return observable.subscribe(given)
      },
      unsubscribeAll: observable.unsubscribeAll,
    },
    close() {
      state = 'closed'
      tip.isFollowed = false
      announcements.close()
      waker.wake()
      halt()
    },
  }
}
