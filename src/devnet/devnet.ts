import type { ConnectRouter } from '@connectrpc/connect'
import { type BlockSocket, type Chain, type ChainOptions, createChain } from '../chain/index.js'
import type { Block } from '../cosmos/index.js'
import { HEIGHT_HEADER } from '../cosmos/query.js'
import { messageOf, RingsumError } from '../errors/index.js'
import { requireInteger } from '../internal/arguments.js'
import { disposable } from '../internal/disposable.js'
import { type Environment, type Random, silentLogger, systemClock, systemRandom } from '../internal/environment.js'
import { yieldToEventLoop } from '../internal/wait.js'
import type { HttpClient, HttpHandler } from '../net/index.js'
import { createPublisher, type Observable } from '../observable/index.js'
import { type DevnetAccount, type GenesisOptions, genesis } from './genesis.js'
import { createLedger } from './ledger.js'
import type { ParameterChanges } from './parameters.js'
import { contextFor, queryRoutes } from './queries.js'
import { rpcHandler } from './rpc.js'

/** Options of {@link createDevnet}. */
export interface DevnetOptions extends GenesisOptions, Environment {
  /** The time between blocks, or `manual` for blocks on demand alone. Default 1000. */
  blockMs?: number | 'manual'
  /** Seeds the block hashes. Fix it, and session ids repeat from run to run. */
  random?: Random
}

/** A Pocket chain in this process. */
export interface Devnet {
  readonly chainId: string
  /** Every funded account, by name. `gateway`, `treasury` and `spare`, which has done nothing, are always there. */
  readonly accounts: ReadonlyMap<string, DevnetAccount>
  /** @throws `devnet/no-such-account` */
  account(name: string): DevnetAccount
  height(): bigint
  readonly blocks: Observable<Block>
  /** Makes blocks now, and resolves to the last. Nobody is waited for, so a miner can miss a window. */
  produceBlocks(count?: number): Promise<Block>
  /** Restakes a supplier's URL, for when its port was not known at genesis. Clients see it from their next session. */
  setSupplierUrl(name: string, url: string): void
  /** Changes parameters as governance would: those of proofs with the next block, and the shared ones with the next session. */
  changeParams(changes: ParameterChanges): void
  /** A {@link Chain} on this devnet, with no socket between them. */
  connect(options?: Pick<ChainOptions, 'pollMs' | 'clock' | 'logger'>): Chain & AsyncDisposable
  /** The node's CometBFT RPC, to serve. `startDevnet` in `ringsum/devnet/node` does so. */
  readonly handleRpc: HttpHandler
  /** The node's gRPC services, to serve. */
  routes(router: ConnectRouter): void
  close(): Promise<void>
}

function socketOn(blocks: Observable<Block>): BlockSocket {
  const subscription = blocks.subscribe({ pinned: true })
  async function announce(listener: () => void): Promise<void> {
    for await (const _ of subscription) listener()
  }
  return {
    addEventListener: (type, listener) => void (type === 'message' && announce(listener)),
    send() {},
    close: subscription.unsubscribe,
  }
}

/**
 * Makes a chain alone, at height 1 and with a session under way. Its supplier is staked but serves nothing: for
 * relays, use `startTestNetwork` of `ringsum/devnet/node`.
 * @example
 * import { createDevnet } from 'ringsum/devnet'
 *
 * await using devnet = createDevnet({ blockMs: 'manual' })
 * await using chain = devnet.connect()
 * console.log(await chain.balance(devnet.account('app').address))
 */
export function createDevnet(options: DevnetOptions = {}): Devnet & AsyncDisposable {
  const { blockMs = 1000, clock = systemClock, logger = silentLogger, random = systemRandom } = options
  if (blockMs !== 'manual') requireInteger('blockMs', blockMs, 1)
  const { rules, state, accounts } = genesis(options, random(32))
  const ledger = createLedger(rules, state, clock)
  const queries = queryRoutes()
  const handleRpc = rpcHandler(ledger, queries)
  const blocks = createPublisher<Block>({ clock, logger })
  const http: HttpClient = { send: handleRpc, async close() {} }
  let cancelTimer: (() => void) | undefined

  async function produceBlocks(count = 1): Promise<Block> {
    requireInteger('count', count, 1)
    for (let made = 1; ; made++) {
      const block = await ledger.produceBlock()
      blocks.publish(block)
      await yieldToEventLoop()
      if (made === count) return block
    }
  }

  function schedule(ms: number): void {
    cancelTimer = clock.after(ms, () => {
      schedule(ms)
      produceBlocks().catch((error) => logger.error({ error: messageOf(error) }, 'could not make a block'))
    })
  }
  if (blockMs !== 'manual') schedule(blockMs)

  function account(name: string): DevnetAccount {
    const found = accounts.get(name)
    if (found) return found
    throw new RingsumError(
      'devnet/no-such-account',
      `The devnet has no account "${name}". It has: ${[...accounts.keys()].join(', ')}.`,
    )
  }

  return disposable<Devnet>({
    chainId: rules.chainId,
    accounts,
    account,
    height: () => ledger.context().height,
    blocks: blocks.observable,
    produceBlocks,
    changeParams: ledger.changeParams,
    setSupplierUrl(name, url) {
      const supplier = ledger.context().state.suppliers.get(account(name).address)
      if (!supplier) throw new RingsumError('devnet/no-such-account', `"${name}" is not a supplier.`)
      for (const endpoint of supplier.serviceConfigHistory.flatMap(({ service }) => service?.endpoints ?? []))
        endpoint.url = url
    },
    connect: (given) =>
      createChain({ ...given, rpcUrl: 'http://localhost', http, openSocket: () => socketOn(blocks.observable) }),
    handleRpc,
    routes(router) {
      for (const { method, answer } of queries) {
        router.rpc(method, (request, { requestHeader, responseHeader }) => {
          const context = contextFor(ledger, requestHeader.get(HEIGHT_HEADER))
          responseHeader.set(HEIGHT_HEADER, `${context.height}`)
          return answer(request, context)
        })
      }
    },
    async close() {
      cancelTimer?.()
      blocks.halt()
    },
  })
}
