import { Code, ConnectError, type ConnectRouter, type ServiceImpl } from '@connectrpc/connect'
import type { Chain } from '../chain/index.js'
import { isRingsumError, messageOf } from '../errors/index.js'
import { StatusService } from '../gen/ringsum/miner_pb.js'
import type { SessionStatus } from './claims/session-events.js'
import { type EarningsQuery, lastEntries, sumEarnings } from './earnings.js'
import type { Ledger } from './store/ledger.js'

const MAX_ENTRIES = 10_000

export const ledgerMethods = (ledger: Ledger): Omit<ServiceImpl<typeof StatusService>, 'listSessions'> => ({
  listEndedSessions: ({ since, onlyFailed }) => lastEntries(ledger, { since, onlyFailed, most: MAX_ENTRIES }),
  getEarnings: ({ since, until, by }) =>
    sumEarnings(ledger, { since, until: until || undefined, by: (by || undefined) as EarningsQuery['by'] }).catch(
      (error) => {
        const code = isRingsumError(error, 'argument/invalid') ? Code.InvalidArgument : Code.FailedPrecondition
        throw new ConnectError(messageOf(error), code)
      },
    ),
})

/**
 * The routes of `ringsum.miner.v1.StatusService`, for any Connect adapter. They change nothing, and authenticate nobody.
 * With a store's `ledger`, they also tell of earnings and of ended sessions.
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
  ledger?: Ledger,
): (router: ConnectRouter) => void {
  return (router) =>
    router.service(StatusService, {
      ...(ledger && ledgerMethods(ledger)),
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
