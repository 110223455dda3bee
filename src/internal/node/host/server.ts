import { isDeepStrictEqual } from 'node:util'
import type { Engine } from '../../../curve/index.js'
import { RingsumError } from '../../../errors/index.js'
import type { Keyring } from '../../../keys/node/index.js'
import { disposable } from '../../disposable.js'
import type { Logger } from '../../environment.js'
import { createLimiter } from '../../limiter.js'
import type { MetricValues } from './metric-sums.js'

/** A running server, with its stores, ports, metrics and status page. */
export interface Server<Config> extends AsyncDisposable {
  /**
   * Takes up a changed config: all that can change while the server runs, or none of it if this throws. It resolves to
   * the settings that differ from those at the start and take effect only after a restart.
   */
  reload(next: Config): Promise<{ needsRestart: string[] }>
  /** Lets the requests under way finish, and closes all that the server opened. */
  close(): Promise<void>
}

/** The options that every server takes. */
export interface ServerOptions {
  /** The server is silent unless it is given a logger. */
  logger?: Logger
}

/** The options of the servers that sign or verify relays. */
export interface RelayServerOptions extends ServerOptions {
  /** The engine does the curve work of each relay. Default: the WebAssembly kernel. */
  engine?: Engine
  /** The most that each process holds for its callers, past which it refuses them. Default 256 MiB. */
  maxHeldBytes?: number
  /** The keyring holds the keys that the config names. A function is called only if a key is needed. */
  keyring?: Keyring | (() => Promise<Keyring>)
}

/** The processes that serve in place of the one that started them. You start them, and carry these calls to each. */
export interface Workers<Config> {
  /** Has every worker take up the config, or none. */
  reload(next: Config): Promise<unknown>
  /** Gives what each live worker's `metrics()` gives, by an id of the worker, or nothing for one that did not answer. */
  metrics(): Promise<ReadonlyMap<number, MetricValues | undefined>>
  close(): Promise<void>
}

/** Hands a resource over, to be closed before all that were handed over earlier. */
export type Own = <T extends { close(): unknown }>(resource: T) => T

/** Runs `open`, and gives its result and the means to close what it opened. If `open` fails, that is closed at once. */
export async function opening<T>(open: (own: Own) => Promise<T>): Promise<[opened: T, close: () => Promise<void>]> {
  const resources: { close(): unknown }[] = []
  async function close(): Promise<void> {
    for (const resource of resources.splice(0).reverse()) await resource.close()
  }
  const own: Own = (resource) => {
    resources.push(resource)
    return resource
  }
  return [await open(own).catch((error) => close().then(() => Promise.reject(error))), close]
}

/** Runs a task, and closes what it opened. */
export async function withResources<T>(task: (own: Own) => Promise<T>): Promise<T> {
  const [result, close] = await opening(task)
  await close()
  return result
}

/** Starts a server. Its reloads never overlap, and closing waits for the one under way. */
export async function openServer<Config, Parts extends object>(
  open: (own: Own) => Promise<Parts & { reload(next: Config): Promise<string[]> }>,
): Promise<Server<Config> & Omit<Parts, 'reload'>> {
  const [{ reload, ...parts }, closeAll] = await opening(open)
  const inTurn = createLimiter(1)
  let closing: Promise<void> | undefined
  return disposable({
    ...parts,
    async reload(next: Config) {
      if (closing) throw new RingsumError('server/closed', 'The server is closed.')
      return { needsRestart: await inTurn(() => reload(next)) }
    },
    close() {
      closing ??= inTurn(closeAll)
      return closing
    },
  })
}

/** The keys of `after` whose values differ from those of `before`, but for those that a reload takes up. */
export const changedKeys = <T extends object>(
  before: T,
  after: T,
  reloadable: readonly (keyof T)[],
): (keyof T & string)[] =>
  (Object.keys(after) as (keyof T & string)[]).filter(
    (key) => !reloadable.includes(key) && !isDeepStrictEqual(before[key], after[key]),
  )

export async function keyringIn({ keyring }: RelayServerOptions): Promise<Keyring> {
  if (!keyring)
    throw new RingsumError('keyring/missing', 'The config names keys, so pass the `keyring` that holds them.')
  return typeof keyring === 'function' ? keyring() : keyring
}
