import type { ActiveSession } from '../../chain/index.js'
import { endpointsOf } from '../../client/endpoints.js'
import { createExchange, type ExchangeOptions } from '../../client/exchange.js'
import { RingsumError } from '../../errors/index.js'
import { createMemo, memoByHeight } from '../../internal/cache.js'
import { disposable } from '../../internal/disposable.js'
import { type Environment, ignore, silentLogger } from '../../internal/environment.js'
import { addressOf, isAddress } from '../../keys/address.js'
import type { ConnectSocket } from '../../net/index.js'
import { badRequest, unknownService } from '../errors.js'
import type { RelayEndpoint, RelayProtocol } from '../protocol.js'
import { watchApplications } from './applications.js'
import { endpointIn } from './endpoint.js'
import { createSessionFinder } from './sessions.js'

const CACHED_LISTINGS = 4096

/** Options of {@link createPocketProtocol}. */
export interface PocketProtocolOptions extends ExchangeOptions, Environment {
  /**
   * `self-signing`: the signer is an application, and pays for every request.
   * `centralized`: the signer is a gateway, and `applications` pay, each for the service that it is staked for.
   * `delegated`: the signer is a gateway, and each request names the application that pays.
   */
  mode: 'self-signing' | 'centralized' | 'delegated'
  /** For `centralized`: the addresses of applications that delegate to the signer. */
  applications?: readonly string[]
  /** Opens WebSockets, as `connectSocket` of `ringsum/net/node` does. Without it there are none. */
  connect?: ConnectSocket
}

/** Pocket Network, behind a gateway. */
export interface PocketProtocol extends RelayProtocol {
  /** Replaces the `applications` of a `centralized` one. @throws `argument/invalid` */
  setApplications(addresses: readonly string[]): Promise<void>
  /** Stops following blocks. The chain and the HTTP client are their owner's to close. */
  close(): void
}

function ownedBy({ mode, signer, applications = [] }: PocketProtocolOptions): readonly string[] {
  if (mode === 'self-signing') return [addressOf(signer.publicKey)]
  if (mode === 'delegated') return []
  if (mode === 'centralized' && applications.length > 0 && applications.every((address) => isAddress(address)))
    return [...new Set(applications)]
  throw new RingsumError(
    'argument/invalid',
    "mode must be 'self-signing', 'delegated', or 'centralized' with the addresses of its applications.",
  )
}

/** What `createGateway` uses unless it is given a protocol. Make one yourself in order to wrap it. */
export function createPocketProtocol(options: PocketProtocolOptions): PocketProtocol & AsyncDisposable {
  const { chain, mode, connect, logger = silentLogger } = options
  const owned = watchApplications(chain, ownedBy(options), logger)
  const exchange = createExchange(options)
  const findSessions = createSessionFinder(chain)
  const listingsAt = memoByHeight<RelayEndpoint[]>(CACHED_LISTINGS)
  const firstLooks = createMemo<bigint>(CACHED_LISTINGS)
  const bySession = new WeakMap<ActiveSession, RelayEndpoint[]>()

  // While blocks are followed the height is always at hand, and no request waits for a look at the stakes.
  const blocks = chain.blocks.subscribe({ pinned: true, bufferSize: 1 })
  void (async () => {
    for await (const _ of blocks) await owned.refresh()
  })()

  function endpointsIn(session: ActiveSession): RelayEndpoint[] {
    const known = bySession.get(session)
    if (known) return known
    for (const { operatorAddress } of session.suppliers) chain.publicKey(operatorAddress).catch(ignore)
    const endpoints = endpointsOf(session).map((staked) => endpointIn(session, staked, { chain, exchange, connect }))
    bySession.set(session, endpoints)
    return endpoints
  }

  async function paidBy(applicationAddress: string, serviceId: string, height: bigint): Promise<RelayEndpoint[]> {
    const { current, previous, prefersPrevious } = await findSessions(applicationAddress, serviceId, height)
    await exchange.ring(current)
    if (!previous) return endpointsIn(current)
    // poktroll binds a WebSocket to the session of the moment, whatever the grace period.
    const isSocket = ({ rpcType }: RelayEndpoint): boolean => rpcType === 'websocket'
    return [
      ...endpointsIn(current).map((endpoint) => ({ ...endpoint, standby: prefersPrevious && !isSocket(endpoint) })),
      ...endpointsIn(previous).flatMap((endpoint) =>
        isSocket(endpoint) ? [] : { ...endpoint, standby: !prefersPrevious },
      ),
    ]
  }

  /** One application's trouble does not take the others' suppliers away. */
  async function pooled(payers: readonly string[], serviceId: string, height: bigint): Promise<RelayEndpoint[]> {
    const lists = await Promise.allSettled(payers.map((payer) => paidBy(payer, serviceId, height)))
    if (lists.every(({ status }) => status === 'rejected')) throw (lists[0] as PromiseRejectedResult).reason
    return lists.flatMap((list) => (list.status === 'fulfilled' ? list.value : []))
  }

  async function payersFor(serviceId: string, named: string | undefined): Promise<readonly string[]> {
    if (mode === 'delegated') {
      if (named) return [named]
      throw badRequest('Name the paying application, in the header App-Address or in the query: ?applicationAddr=')
    }
    const payers = (await owned.byService()).get(serviceId)
    if (!payers) throw unknownService(serviceId)
    if (named && !payers.includes(named)) throw badRequest('This gateway signs for its own applications only.')
    return named ? [named] : payers
  }

  return disposable<PocketProtocol>({
    async services() {
      await chain.height()
      return [...(await owned.byService()).keys()]
    },
    async endpoints({ serviceId, applicationAddress }) {
      const payers = await payersFor(serviceId, applicationAddress)
      const key = `${payers}/${serviceId}`
      // A session that is in use is kept for a while after its end, so the first one should not be one that has ended.
      await firstLooks(key, () => chain.height({ fresh: true }))
      const height = await chain.height()
      return listingsAt(height)(key, () => pooled(payers, serviceId, height))
    },
    async setApplications(applications) {
      owned.replace(ownedBy({ ...options, applications }))
      await owned.refresh()
    },
    close: () => blocks.unsubscribe(),
  })
}
