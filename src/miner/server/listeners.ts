import { messageOf, RingsumError } from '../../errors/index.js'
import type { Logger } from '../../internal/environment.js'
import type { Address } from '../../internal/node/host/config-fields.js'
import { readTlsFiles } from '../../internal/node/host/tls-files.js'
import { type Listener, listen, type NodeHandler, type TlsIdentity, type UpgradeHandler } from '../../net/node/index.js'
import type { Capacity } from '../../net/node/intake.js'
import type { RelayMiner } from '../index.js'
import { relayHandlerWithin } from '../node/handler.js'
import { relayUpgradesWithin } from '../node/upgrade.js'
import { listenerNameOf, type ServiceConfig } from './config.js'

/** What one listener serves. */
export interface Port {
  address: Address
  services: string[]
  maxBodyBytes: number
  refusalStatuses: boolean
  /** How long its slowest whole reply may take, and so how long it is given to drain. */
  timeoutMs: number
  tls?: TlsIdentity
}

export interface RelayListeners {
  /**
   * Opens the ports that are new, calls `commit`, and then switches the others over and drains those left out.
   * If a port does not open or `commit` throws, all stays as it was.
   */
  update(ports: readonly Port[], commit?: () => void): Promise<void>
  close(): Promise<void>
}

interface Handlers {
  handler: NodeHandler
  upgrade: UpgradeHandler
}

interface OpenPort {
  listener: Listener
  port: Port
  handlers: Handlers
}

/** For checking and storing a relay, on top of its backend's time. */
const DRAIN_MARGIN_MS = 2000

/** Groups the services by listener, and reads and checks the certificates. */
export async function portsOf(services: readonly ServiceConfig[]): Promise<Port[]> {
  const ports = new Map<string, Port>()
  for (const { id, listen: address, tls: files, maxBodyBytes, refusalStatuses, timeoutMs = 0 } of services) {
    const name = listenerNameOf(address)
    const port: Port = ports.get(name) ?? { address, services: [], maxBodyBytes, refusalStatuses, timeoutMs }
    ports.set(name, port)
    port.services.push(id)
    port.maxBodyBytes = Math.max(port.maxBodyBytes, maxBodyBytes)
    port.timeoutMs = Math.max(port.timeoutMs, timeoutMs)
    if (!files) continue
    port.tls ??= await readTlsFiles(files).catch((error) => {
      throw new RingsumError('config/invalid', `The tls of service "${id}": ${messageOf(error)}`)
    })
  }
  return [...ports.values()]
}

export function createRelayListeners(miner: RelayMiner, capacity: Capacity, logger: Logger): RelayListeners {
  const open = new Map<string, OpenPort>()
  const draining = new Set<Promise<void>>()

  const handlersFor = (port: Port): Handlers => ({
    handler: relayHandlerWithin(capacity, miner, port),
    upgrade: relayUpgradesWithin(capacity, miner, port),
  })

  async function openPort(port: Port): Promise<OpenPort> {
    const current = { port, handlers: handlersFor(port) }
    const listener = await listen({
      ...port.address,
      tls: port.tls,
      handler: (request, response) => current.handlers.handler(request, response),
      upgrade: (...connection) => current.handlers.upgrade(...connection),
    })
    return Object.assign(current, { listener })
  }

  function drain(name: string, { listener, port }: OpenPort): void {
    open.delete(name)
    const closed = listener.close({ graceMs: port.timeoutMs + DRAIN_MARGIN_MS })
    draining.add(closed)
    void closed.then(() => draining.delete(closed))
  }

  return {
    async update(ports, commit) {
      const wanted = new Map(ports.map((port) => [listenerNameOf(port.address), port]))
      const added = new Map<string, OpenPort>()
      try {
        for (const [name, port] of wanted) if (!open.has(name)) added.set(name, await openPort(port))
        commit?.()
      } catch (error) {
        await Promise.all([...added.values()].map(({ listener }) => listener.close({ graceMs: 0 })))
        throw error
      }
      for (const [name, entry] of open) {
        const port = wanted.get(name)
        if (port) {
          Object.assign(entry, { port, handlers: handlersFor(port) })
          entry.listener.setTls(port.tls)
        } else {
          logger.info({ url: entry.listener.url }, 'no longer listening')
          drain(name, entry)
        }
      }
      for (const [name, entry] of added) {
        open.set(name, entry)
        logger.info({ url: entry.listener.url, services: entry.port.services }, 'listening')
      }
    },
    async close() {
      for (const [name, entry] of open) drain(name, entry)
      await Promise.all(draining)
    },
  }
}
