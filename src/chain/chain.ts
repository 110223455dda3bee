import type { Transport } from '@connectrpc/connect'
import { createAbciTransport } from '../cosmos/abci-transport.js'
import { type Block, type CometRpc, createCometRpc } from '../cosmos/rpc.js'
import { requireInteger } from '../internal/arguments.js'
import { disposable } from '../internal/disposable.js'
import { type Environment, silentLogger, systemClock } from '../internal/environment.js'
import type { HttpClient } from '../net/index.js'
import type { Observable } from '../observable/index.js'
import type { OpenSocket } from './announcements.js'
import { createBlockFeed } from './blocks.js'
import { joinRpcs } from './failover.js'
import { createFreshTransport } from './fresh-transport.js'
import { type ChainQueries, createQueries } from './queries.js'
import { createTip } from './tip.js'

/** Options of {@link createChain}. */
export interface ChainOptions extends Environment {
  /** The node's CometBFT RPC. Of several nodes of one chain, the first is asked until it fails or falls behind, and all get every transaction. */
  rpcUrl: string | readonly string[]
  /** Carries queries. One that fails, or answers from before the newest block, is left for the next. Default: `abci_query` on `rpcUrl`. */
  transport?: Transport | readonly Transport[]
  /** Default: `fetch`. */
  http?: HttpClient
  /** Default: the global `WebSocket`. Where there is none, as in Node 20, blocks are polled for. */
  openSocket?: OpenSocket
  /** How long a height is trusted, and a quiet socket waited for, before the node is asked again. Default 1000. */
  pollMs?: number
}

/** A Pocket node, as the rest of the SDK sees it. */
export interface Chain extends ChainQueries {
  readonly rpc: CometRpc
  readonly transport: Transport
  /** Each block in order, from the first subscription until `close`. A height is left out only if no node has it. */
  readonly blocks: Observable<Block>
  /** The newest height: at most `pollMs` old, or 30 s more if blocks are followed and the node is down. With `fresh`, the node is asked now. */
  height(options?: { fresh?: boolean }): Promise<bigint>
  /** Stops following blocks. */
  close(): Promise<void>
}

/**
 * Makes no connection until it is used. On a server, `connectChain` from `ringsum/chain/node` is cheaper.
 * @example
 * import { createChain } from 'ringsum/chain'
 *
 * const chain = createChain({ rpcUrl: 'http://127.0.0.1:26657' })
 * for await (const block of chain.blocks.subscribe({ signal })) console.log(block.height)
 */
export function createChain(options: ChainOptions): Chain & AsyncDisposable {
  const { http, pollMs = 1000, clock = systemClock, logger = silentLogger } = options
  const { openSocket = globalThis.WebSocket && ((url) => new WebSocket(url)) } = options
  requireInteger('pollMs', pollMs, 1)
  const rpcs = [options.rpcUrl].flat().map((url) => createCometRpc({ url, http }))
  const rpc = joinRpcs(rpcs, clock, logger)
  const tip = createTip(rpc, clock, pollMs)
  const overRpc = rpcs.map(createAbciTransport)
  const ways = options.transport
    ? { transports: [options.transport].flat(), spares: overRpc }
    : { transports: overRpc, spares: [] }
  const transport = createFreshTransport(ways, { tip, clock, logger })
  const feed = createBlockFeed({ rpc, tip, openSocket, pollMs, clock, logger })
  return disposable<Chain>({
    ...createQueries(rpc, transport, tip),
    rpc,
    transport,
    blocks: feed.blocks,
    height: (given) => (given?.fresh ? tip.refresh() : tip.recent()),
    close: async () => feed.close(),
  })
}
