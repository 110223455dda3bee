import { Code, ConnectError, type Transport } from '@connectrpc/connect'
import type { CometRpc } from '../cosmos/index.js'
import { isRingsumError, messageOf, RingsumError } from '../errors/index.js'
import { type Clock, ignore, type Logger } from '../internal/environment.js'
import { throttled } from '../internal/limiter.js'

/** With no new block for this long, the other nodes are asked whether they have one. */
const STALL_MS = 5000

/** Several ways to the same chain. The one that last worked is used until it fails. */
class Rotation<T> {
  readonly members: readonly T[]
  readonly #isDown: (error: unknown) => boolean
  readonly #report: (error: unknown) => void
  #index = 0

  constructor(members: readonly T[], isDown: (error: unknown) => boolean, report: (error: unknown) => void) {
    if (members.length === 0) throw new RingsumError('argument/invalid', 'At least one node is needed.')
    this.members = members
    this.#isDown = isDown
    this.#report = report
  }

  get current(): T {
    return this.members[this.#index] as T
  }

  prefer(index: number): void {
    this.#index = index % this.members.length
  }

  /** Tries each member once at most. */
  async run<R>(call: (member: T) => Promise<R>): Promise<R> {
    for (let tried = 1; ; tried++) {
      const index = this.#index
      try {
        return await call(this.members[index] as T)
      } catch (error) {
        if (!this.#isDown(error) || this.members.length === 1) throw error
        // Of many calls that fail together, only the first moves on.
        if (this.#index === index) this.prefer(index + 1)
        this.#report(error)
        if (tried === this.members.length) throw error
      }
    }
  }
}

function isTransportDown(error: unknown): boolean {
  const { code, metadata } = ConnectError.from(error)
  return code === Code.Unavailable || !metadata.has('grpc-status')
}

/**
 * Joins several nodes into one. A node is left when it fails, or when it stands still while another is ahead; then
 * the transport at the other's place in its list is preferred too. Any call is safe to repeat, a broadcast included.
 */
export function withFailover(
  nodes: { rpcs: readonly CometRpc[]; transports?: readonly Transport[] },
  clock: Clock,
  logger: Logger,
): { rpc: CometRpc; transport?: Transport } {
  const report = throttled(clock, (error: unknown) =>
    logger.warn({ error: messageOf(error) }, 'a node failed; trying the next'),
  )
  const rpcs = new Rotation(nodes.rpcs, (error) => isRingsumError(error, 'rpc/unavailable'), report)
  const transports = nodes.transports && new Rotation(nodes.transports, isTransportDown, report)
  let progress = { height: 0n, at: clock.now() }

  async function leaveIfBehind(other: CometRpc, index: number): Promise<void> {
    const stalled = rpcs.current
    // A lead of one block is only a matter of who saw it first.
    if (other === stalled || (await other.height()) <= progress.height + 1n || rpcs.current !== stalled) return
    logger.warn({ node: stalled.url.host, next: other.url.host }, 'a node has fallen behind; leaving it')
    rpcs.prefer(index)
    transports?.prefer(index)
  }

  async function height(): Promise<bigint> {
    const reported = await rpcs.run((rpc) => rpc.height())
    if (reported > progress.height) progress = { height: reported, at: clock.now() }
    else if (clock.now() - progress.at >= STALL_MS) {
      progress.at = clock.now()
      for (const [index, other] of rpcs.members.entries()) leaveIfBehind(other, index).catch(ignore)
    }
    return reported
  }

  return {
    rpc: {
      get url() {
        return rpcs.current.url
      },
      height,
      chainId: () => rpcs.run((rpc) => rpc.chainId()),
      blocks: (from, to) => rpcs.run((rpc) => rpc.blocks(from, to)),
      blockEvents: (at) => rpcs.run((rpc) => rpc.blockEvents(at)),
      query: (path, data, signal) => rpcs.run((rpc) => rpc.query(path, data, signal)),
      broadcast: (tx) => rpcs.run((rpc) => rpc.broadcast(tx)),
      findTx: (hash) => rpcs.run((rpc) => rpc.findTx(hash)),
    },
    transport: transports && {
      unary: (...call) => transports.run((transport) => transport.unary(...call)),
      stream: (...call) => transports.current.stream(...call),
    },
  }
}
