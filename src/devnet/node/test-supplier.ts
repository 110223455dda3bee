import { MemoryLevel } from 'memory-level'
import { messageOf, RingsumError } from '../../errors/index.js'
import { abortable } from '../../internal/wait.js'
import { createSecp256k1Signer, type Signer } from '../../keys/signer.js'
import { createRelayMiner, openRelayStore, type RelayMiner, type ServiceOptions } from '../../miner/index.js'
import { relayHandler, relayUpgradeHandler } from '../../miner/node/index.js'
import { createFetchClient } from '../../net/index.js'
import { type Listener, listen, type NodeHandler, type UpgradeHandler } from '../../net/node/index.js'
import { encodeRefusal } from '../../relay/refusals.js'
import { toFrame } from '../../relay/stream.js'
import type { Devnet, DevnetOptions } from '../devnet.js'

/** A function that answers requests as a `fetch` handler does, or a server's URL, which takes WebSockets too. */
export type TestBackend = string | ((request: Request) => Response | Promise<Response>)

/**
 * What is wrong with a supplier. With `down` its port is closed and its connections are cut. With `hang` its backend
 * never answers, and with `error` it answers 502. With `forge` the supplier's signatures are wrong, and with `refuse`
 * it says that the application's budget is spent.
 */
export type SupplierFault = 'down' | 'hang' | 'error' | 'forge' | 'refuse'

const FAULTS: readonly unknown[] = ['down', 'hang', 'error', 'forge', 'refuse'] satisfies SupplierFault[]

/** One supplier of a test network. It is a real relayminer, on a port of its own. */
export interface TestSupplier {
  readonly operatorAddress: string
  readonly url: string
  /** Its observables show what it serves, refuses and claims. */
  readonly miner: RelayMiner
  /** Switches a fault on, or with no argument makes the supplier sound again. */
  setFault(fault?: SupplierFault): Promise<void>
}

/** A supplier's port, which is opened first because the genesis holds its URL. */
export interface SupplierPort {
  readonly url: string
  serve(
    devnet: Devnet,
    account: string,
    backends: ReadonlyMap<string, TestBackend>,
    options: Pick<DevnetOptions, 'engine' | 'logger'>,
  ): Promise<TestSupplier>
  close(): Promise<void>
}

/** Calls a handler as `fetch` would call a server that ran it, so that a timeout or a caller who leaves ends it. */
async function call(handler: Exclude<TestBackend, string>, request: Request, signal: AbortSignal): Promise<Response> {
  const answering = (async () => handler(request))().catch((error) => new Response(messageOf(error), { status: 500 }))
  const response = await abortable(answering, signal)
  return new Response(response.body?.pipeThrough(new TransformStream(), { signal }), response)
}

function withBudgetSpent(miner: RelayMiner): RelayMiner {
  const refusal = encodeRefusal('miner/over-budget', "the application's budget is spent")
  return {
    ...miner,
    serve: async () => refusal,
    async *stream() {
      yield toFrame(refusal)
    },
  }
}

export async function openSupplierPort(): Promise<SupplierPort> {
  let fault: SupplierFault | undefined
  let handlers: { handler: NodeHandler; upgrade: UpgradeHandler } | undefined
  const closers: (() => Promise<void>)[] = []

  const open = (port?: number): Promise<Listener> =>
    listen({
      port,
      handler: (request, response) => handlers?.handler(request, response),
      upgrade: (request, socket, ...rest) => (fault ? socket.destroy() : handlers?.upgrade(request, socket, ...rest)),
    })
  let listener = await open()
  const { url, port } = listener

  async function setFault(next?: SupplierFault): Promise<void> {
    if (next !== undefined && !FAULTS.includes(next))
      throw new RingsumError('argument/invalid', `A supplier's fault is one of ${FAULTS.join(', ')}.`)
    const wasDown = fault === 'down'
    fault = next
    if (next === 'down') await listener.close({ graceMs: 0 })
    else if (wasDown) listener = await open(port)
  }

  const serve: SupplierPort['serve'] = async (devnet, account, backends, { engine, logger }) => {
    const { address: operatorAddress, secretKey } = devnet.account(account)
    const honest = createSecp256k1Signer({ secretKey })
    // Transactions stay sound, so that a forger's other sessions are still claimed.
    const sign: Signer['sign'] = (digest, options) =>
      honest.sign(fault === 'forge' && options?.content?.().kind === 'relayResponse' ? digest.toReversed() : digest)

    const services: Record<string, ServiceOptions> = {}
    const byHost = new Map<string, Exclude<TestBackend, string>>()
    for (const [id, given] of backends) {
      const backend = { url: typeof given === 'string' ? given : `http://handler-${byHost.size}.invalid` }
      if (typeof given !== 'string') byHost.set(new URL(backend.url).host, given)
      services[id] = { backend, backendsByRpcType: typeof given === 'string' ? { websocket: backend } : {} }
    }
    const reachBackend: typeof fetch = async (target, init) => {
      const request = new Request(target, init)
      const signal = init?.signal ?? request.signal
      if (fault === 'error') return new Response('Bad Gateway', { status: 502 })
      const handler = fault === 'hang' ? () => new Promise<never>(() => {}) : byHost.get(new URL(request.url).host)
      return handler ? call(handler, request, signal) : fetch(target, init)
    }

    const chain = devnet.connect({ logger })
    closers.push(chain.close)
    const miner = await createRelayMiner({
      chain,
      engine,
      logger,
      services,
      store: await openRelayStore(new MemoryLevel()),
      operators: [{ signer: { ...honest, sign } }],
      http: createFetchClient({ fetch: reachBackend }),
      // A test may send a single relay, and still expects to see it paid.
      claimUnprofitable: true,
    })
    closers.unshift(miner.close)
    const [serving, refusing] = [relayHandler(miner), relayHandler(withBudgetSpent(miner))]
    const handler: NodeHandler = (...exchange) => (fault === 'refuse' ? refusing : serving)(...exchange)
    handlers = { handler, upgrade: relayUpgradeHandler(miner) }
    return { operatorAddress, url, miner, setFault }
  }

  return {
    url,
    serve,
    async close() {
      await listener.close({ graceMs: 0 })
      for (const close of closers) await close()
    },
  }
}
