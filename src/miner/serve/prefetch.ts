import type { Chain } from '../../chain/index.js'
import { isRingsumError, messageOf } from '../../errors/index.js'
import type { Logger } from '../../internal/environment.js'
import { coalesce, createLimiter } from '../../internal/limiter.js'
import { sessionAt } from '../../session/index.js'
import type { Authenticator } from './authenticator.js'

/** Few, since the node has more urgent questions to answer at a session's start. */
const CONCURRENT_SESSIONS = 4

interface PrefetchOptions {
  chain: Chain
  authenticator: Authenticator
  serves(serviceId: string): boolean
  logger: Logger
}

/** At the first block of each session, prepares it for every application of our services, so that no relay waits for the node. */
export function prefetchSessions({ chain, authenticator, serves, logger }: PrefetchOptions): { close(): void } {
  const blocks = chain.blocks.subscribe({ pinned: true })
  const limit = createLimiter(CONCURRENT_SESSIONS)
  let preparedUntil = 0n
  let closed = false

  const prepare = coalesce(async () => {
    const height = await chain.height()
    if (closed || height <= preparedUntil) return
    const { start: sessionStartBlockHeight, end } = sessionAt(await chain.sharedParams(height), height)
    const sessions = (await chain.applications()).flatMap(({ address, serviceConfigs }) =>
      serviceConfigs.map(({ serviceId }) => ({ applicationAddress: address, serviceId, sessionStartBlockHeight })),
    )
    const ours = sessions.filter(({ serviceId }) => serves(serviceId))
    // An application that has no session, or no ring, is its own relays' concern.
    const unlessRefused = (error: unknown): unknown =>
      (isRingsumError(error) && error.code.startsWith('miner/')) || Promise.reject(error)
    await Promise.all(
      ours.map((session) => limit(async () => closed || authenticator.prepare(session).catch(unlessRefused))),
    )
    preparedUntil = end
  })

  void (async () => {
    for await (const _ of blocks)
      prepare().catch((error) => logger.debug({ error: messageOf(error) }, 'could not fetch sessions ahead'))
  })()

  return {
    close() {
      closed = true
      blocks.unsubscribe()
    },
  }
}
