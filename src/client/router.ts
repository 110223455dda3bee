import type { Service } from '../chain/index.js'
import { RingsumError } from '../errors/index.js'
import { disposable } from '../internal/disposable.js'
import { addressOf } from '../keys/address.js'
import type { RingSigner } from '../ring/index.js'
import { queryStakeOutlook, type StakeOutlook } from '../staking/outlook.js'
import { queryServices } from '../staking/queries.js'
import { createRelayClient } from './client.js'
import type { RelayClient, RelayClientOptions } from './types.js'

/** The application that pays for one service, by its own key or by a key that it delegates to. */
export interface ServiceApplication {
  /** Default: the router's. */
  signer?: RingSigner
  /** Default: the signer's own address. */
  applicationAddress?: string
}

/** Options of {@link createServiceRouter}. Those of a client apply to every service. */
export interface ServiceRouterOptions extends Omit<RelayClientOptions, 'signer' | 'applicationAddress' | 'serviceId'> {
  /** An application stakes for one service, so each service id has its own. */
  services: Readonly<Record<string, ServiceApplication>>
  /** A gateway's key, for the applications that delegate to it. */
  signer?: RingSigner
}

/** Relays to several services. */
export interface ServiceRouter {
  /**
   * Gives the client of one service, which is the same each time.
   * @throws `argument/invalid` for a service that the router was given no application for.
   */
  service(serviceId: string): RelayClient
  /** Lists every service on the chain, and not only the router's. */
  listServices(): Promise<Service[]>
  /** Tells what is left of the stake that pays for one service, and how long it will last. */
  stake(serviceId: string): Promise<StakeOutlook>
  /** Closes each client. The chain is its owner's to close. */
  close(): Promise<void>
}

function invalid(problem: string): never {
  throw new RingsumError('argument/invalid', problem)
}

/**
 * Makes a client for each of several services, and finds them by service id.
 * @example
 * import { createEip1193Provider, createServiceRouter } from 'ringsum/client'
 *
 * const router = createServiceRouter({ chain, services: { eth: { signer: ethKey }, base: { signer: baseKey } } })
 * const provider = createEip1193Provider(router.service('base'))
 * console.log((await router.stake('base')).daysLeft)
 */
export function createServiceRouter({ services, ...shared }: ServiceRouterOptions): ServiceRouter & AsyncDisposable {
  const entries = new Map<string, { client: RelayClient; applicationAddress: string }>()
  for (const [serviceId, application] of Object.entries(services)) {
    const signer = application.signer ?? shared.signer ?? invalid(`The service "${serviceId}" needs a signer.`)
    const { applicationAddress = addressOf(signer.publicKey) } = application
    entries.set(serviceId, {
      applicationAddress,
      client: createRelayClient({ ...shared, signer, applicationAddress, serviceId }),
    })
  }
  const entryOf = (serviceId: string): { client: RelayClient; applicationAddress: string } =>
    entries.get(serviceId) ??
    invalid(`There is no application for the service "${serviceId}". There are for: ${[...entries.keys()].join(', ')}.`)

  return disposable<ServiceRouter>({
    service: (serviceId) => entryOf(serviceId).client,
    listServices: () => queryServices(shared.chain),
    stake: async (serviceId) => queryStakeOutlook(shared.chain, entryOf(serviceId).applicationAddress),
    async close() {
      for (const { client } of entries.values()) await client.close()
    },
  })
}
