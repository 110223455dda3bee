import { setTimeout as sleep } from 'node:timers/promises'
import type { Chain } from '../../chain/index.js'
import type { Gateway, ServiceStatus } from '../index.js'

/** A reading that takes longer than this hangs. It is less than a primary waits for a worker's metrics. */
const PATIENCE_MS = 2000

/**
 * Makes a reading that may hang fit for a page or a scrape, which must not. Those who ask while one is under way share
 * it, and get nothing if it fails or hangs.
 */
export function impatient<T>(read: () => Promise<T>): () => Promise<T | undefined> {
  let current: Promise<T | undefined> | undefined
  return () => {
    current ??= Promise.race([
      read()
        .catch(() => undefined)
        .finally(() => {
          current = undefined
        }),
      sleep(PATIENCE_MS, undefined, { ref: false }),
    ])
    return current
  }
}

/** What is known of a gateway's services and of its node, whatever that node does. */
export interface Sight {
  services: ServiceStatus[]
  /** Without the node, `services` has the last that was known of each. */
  hasNode: boolean
}

/** Gives a function that looks, and remembers what it saw. */
export function watchGateway(gateway: Pick<Gateway, 'status'>, chain: Pick<Chain, 'height'>): () => Promise<Sight> {
  const readHeight = impatient(() => chain.height({ fresh: true }))
  const readStatus = impatient(() => gateway.status())
  const known = new Map<string, ServiceStatus>()

  return async () => {
    const [height, services] = await Promise.all([readHeight(), readStatus()])
    // The height comes over the node's RPC, and sessions over its gRPC. Either may fail alone.
    const canList = services?.every(({ errorCode = '' }) => !/^(rpc|query)\//.test(errorCode)) ?? false
    const hasNode = height !== undefined && canList
    if (hasNode) known.clear()
    for (const service of services ?? [])
      if (service.hasSession || !known.has(service.id)) known.set(service.id, service)
    return { services: [...known.values()], hasNode }
  }
}
