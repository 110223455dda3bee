import type { Chain } from '../../chain/index.js'
import { createRelayClient, type RelayClient, type RelayClientOptions } from '../../client/index.js'
import { disposable } from '../../internal/disposable.js'
import { createRingSigner } from '../../ring/index.js'
import { check } from '../parameters.js'
import { createPacer, type Pacer } from './pacer.js'
import { type RunningDevnet, type StartDevnetOptions, startDevnet } from './start.js'
import { openSupplierPort, type SupplierPort, type TestBackend, type TestSupplier } from './test-supplier.js'

const MAX_SUPPLIERS = 15
const COMPUTE_UNITS_PER_RELAY = 100n

/** Options of {@link startTestNetwork}. */
export interface TestNetworkOptions extends Omit<StartDevnetOptions, 'services' | 'suppliers' | 'applications'> {
  /** The backend of each service, by its id. With a list, each supplier has a backend of its own. */
  services: Readonly<Record<string, TestBackend | readonly TestBackend[]>>
  /** How many suppliers there are, up to 15. Default: the length of the longest list of backends, or 1. */
  suppliers?: number
  /** The time between blocks. Default `manual`, with which only `settle` and `nextSession` move the chain on. */
  blockMs?: number | 'manual'
}

/** A chain, its suppliers, and an application for each service, all in this process. */
export interface TestNetwork extends Pacer {
  /** Its accounts are `app` for the first service, `app-ID` for each other, and `gateway`, to which they all delegate. */
  readonly devnet: RunningDevnet
  readonly chain: Chain
  /** A client of the first service. */
  readonly client: RelayClient
  /** Makes a new client of a service, with options of your own. */
  clientFor(serviceId: string, options?: Partial<RelayClientOptions>): RelayClient
  readonly suppliers: readonly TestSupplier[]
  close(): Promise<void>
}

/**
 * Starts a Pocket network for a test, with real relayminers in front of your own handlers or servers.
 * @example
 * import { startTestNetwork } from 'ringsum/devnet/node'
 *
 * await using network = await startTestNetwork({ services: { greeter: () => Response.json({ hello: 'world' }) } })
 * console.log(await (await network.client.fetch('/')).json())
 * console.log(await network.settle())
 */
export async function startTestNetwork(options: TestNetworkOptions): Promise<TestNetwork & AsyncDisposable> {
  const services = Object.entries(options?.services ?? {}).map(([id, backends]) => ({ id, list: [backends].flat() }))
  check(services.length > 0, 'A test network needs a service, such as { services: { echo: handler } }.')
  const isBackend = (backend: unknown): boolean => ['string', 'function'].includes(typeof backend)
  for (const { id, list } of services)
    check(list.length > 0 && list.every(isBackend), `The backend of "${id}" must be a function or a URL.`)
  const { suppliers: count = Math.max(...services.map(({ list }) => list.length)), engine, logger } = options
  check(Number.isInteger(count) && count >= 1 && count <= MAX_SUPPLIERS, `There are 1 to ${MAX_SUPPLIERS} suppliers.`)
  const ids = services.map(({ id }) => id)
  const applicationOf = (serviceId: string): string => (serviceId === ids[0] ? 'app' : `app-${serviceId}`)

  const parts: { close(): Promise<void> }[] = []
  async function close(): Promise<void> {
    for (const part of parts.splice(0)) await part.close()
  }
  function own<Part extends (typeof parts)[number]>(part: Part): Part {
    parts.push(part)
    return part
  }

  try {
    const ports = new Map<string, SupplierPort>()
    for (let i = 0; i < count; i++) ports.set(i === 0 ? 'supplier' : `supplier-${i + 1}`, own(await openSupplierPort()))
    const rpcTypes = ['json_rpc', 'rest', 'comet_bft', 'websocket'] as const
    const devnet = own(
      await startDevnet({
        ...options,
        blockMs: options.blockMs ?? 'manual',
        services: Object.fromEntries(ids.map((id) => [id, COMPUTE_UNITS_PER_RELAY])),
        suppliers: Object.fromEntries([...ports].map(([name, { url }]) => [name, { url, rpcTypes }])),
        applications: Object.fromEntries(
          ids.map((id) => [applicationOf(id), { serviceId: id, gateways: ['gateway'] }]),
        ),
      }),
    )
    const suppliers: TestSupplier[] = []
    for (const [name, port] of ports) {
      const backends = services.map(
        ({ id, list }) => [id, list[suppliers.length % list.length] as TestBackend] as const,
      )
      suppliers.push(await port.serve(devnet, name, new Map(backends), { engine, logger }))
    }
    // Blocks may come at any moment, and asking for the height costs nothing here.
    const chain = own(devnet.connect({ pollMs: 1, logger }))

    function clientFor(serviceId: string, given: Partial<RelayClientOptions> = {}): RelayClient {
      check(ids.includes(serviceId), `The test network has no service "${serviceId}". It has: ${ids.join(', ')}.`)
      const signer = createRingSigner({ ...devnet.account(applicationOf(serviceId)), engine })
      return createRelayClient({ chain, signer, engine, ...given })
    }
    const client = clientFor(ids[0] as string)
    return disposable<TestNetwork>({
      devnet,
      chain,
      client,
      clientFor,
      suppliers,
      ...createPacer(devnet, chain, suppliers),
      close,
    })
  } catch (error) {
    await close()
    throw error
  }
}
