import { type ConnectNodeAdapterOptions, connectNodeAdapter } from '@connectrpc/connect-node'
import { disposable } from '../../internal/disposable.js'
import { listen, toNodeHandler } from '../../net/node/index.js'
import { createDevnet, type Devnet, type DevnetOptions } from '../devnet.js'
import { blockSubscriptions } from './subscriptions.js'

/** A transaction of the largest size, as hex in a query to simulate it. */
const MAX_REQUEST_BYTES = 4 * 2 ** 20

/** Options of {@link startDevnet}. */
export interface StartDevnetOptions extends DevnetOptions {
  /** Default `127.0.0.1`. */
  host?: string
  /** Default: a free one. */
  port?: number
}

/** A {@link Devnet} that other processes can reach. */
export interface RunningDevnet extends Devnet {
  /** Serves both CometBFT's RPC and gRPC. */
  readonly url: string
}

/**
 * Starts a devnet on a port, where other processes can reach it.
 * @throws `net/port-in-use`
 * @example
 * import { connectChain } from 'ringsum/chain/node'
 * import { startDevnet } from 'ringsum/devnet/node'
 *
 * const devnet = await startDevnet({ blockMs: 200 })
 * const chain = connectChain({ rpcUrl: devnet.url, grpcUrl: devnet.url })
 */
export async function startDevnet({
  host,
  port,
  ...options
}: StartDevnetOptions = {}): Promise<RunningDevnet & AsyncDisposable> {
  const devnet = createDevnet(options)
  const rpc = toNodeHandler(devnet.handleRpc, { maxBodyBytes: MAX_REQUEST_BYTES, logger: options.logger })
  const fallback = rpc as ConnectNodeAdapterOptions['fallback']
  const handler = connectNodeAdapter({ routes: devnet.routes, fallback, readMaxBytes: MAX_REQUEST_BYTES })
  const listener = await listen({ host, port, handler, upgrade: blockSubscriptions(devnet) }).catch(async (error) => {
    await devnet.close()
    throw error
  })
  return disposable<RunningDevnet>({
    ...devnet,
    url: listener.url,
    async close() {
      await devnet.close()
      await listener.close({ graceMs: 0 })
    },
  })
}
