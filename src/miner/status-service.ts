import type { ConnectRouter } from '@connectrpc/connect'
import type { Chain } from '../chain/index.js'
import { StatusService } from '../gen/ringsum/miner_pb.js'
import type { SessionStatus } from './claims/session-events.js'

/**
 * The routes of `ringsum.miner.v1.StatusService`, for any Connect adapter. They change nothing, and authenticate nobody.
 * @example
 * import { connectNodeAdapter } from '@connectrpc/connect-node'
 * import { statusRoutes } from 'ringsum/miner'
 * import { listen } from 'ringsum/net/node'
 *
 * await listen({ port: 9091, handler: connectNodeAdapter({ routes: statusRoutes(miner, chain) }) })
 */
export function statusRoutes(
  miner: { status(): Promise<SessionStatus[]> },
  chain: Chain,
): (router: ConnectRouter) => void {
  return (router) =>
    router.service(StatusService, {
      async listSessions() {
        const [height, statuses] = await Promise.all([chain.height().catch(() => 0n), miner.status()])
        const sessions = statuses.map(
          ({ header: { sessionId, serviceId, applicationAddress, sessionEndBlockHeight }, ...status }) => ({
            ...status,
            sessionId,
            serviceId,
            applicationAddress,
            endHeight: sessionEndBlockHeight,
          }),
        )
        return { height, sessions }
      },
    })
}
