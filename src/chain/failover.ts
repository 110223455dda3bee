import type { Block, CometRpc, TxResult } from '../cosmos/index.js'
import { isRingsumError, messageOf, RingsumError } from '../errors/index.js'
import { type Clock, ignore, type Logger } from '../internal/environment.js'
import { throttled } from '../internal/limiter.js'
import { type Failure, Rotation } from './rotation.js'

/** The other nodes are asked for their height at most this often. */
const SURVEY_MS = 1000
/** For this long, a lead of one block is only a matter of who saw it first. */
const SAME_BLOCK_MS = 2000

const unlessDown =
  (otherwise: Failure) =>
  (error: unknown): Failure =>
    isRingsumError(error, 'rpc/unavailable') ? 'down' : otherwise
const [refusalIsAnswer, anotherMayHaveIt] = [/* @__PURE__ */ unlessDown('answer'), /* @__PURE__ */ unlessDown('lacks')]

/**
 * A node may take a transaction and drop it, so every node is given it, and the first to take it ends the wait. A
 * refusal counts only if every node refused, since one that gave no answer may have taken it.
 */
function broadcastToAll(nodes: readonly CometRpc[], tx: Uint8Array): Promise<TxResult> {
  const tries = nodes.map((node) => node.broadcast(tx))
  const taken = tries.map(async (result) => ((await result).code === 0 ? result : Promise.reject(undefined)))
  return Promise.any(taken).catch(
    ({ errors }: AggregateError) =>
      tries[errors.findIndex((error) => refusalIsAnswer(error) === 'down')] ?? (tries[0] as Promise<TxResult>),
  )
}

/** Joins the RPC of several nodes into one. A node is left when it fails, or when another is ahead of it. */
export function joinRpcs(nodes: readonly CometRpc[], clock: Clock, logger: Logger): CometRpc {
  const report = throttled(clock, (error: unknown) =>
    logger.warn({ error: messageOf(error) }, 'a node failed; trying the next'),
  )
  const rotation = new Rotation(nodes, clock, report)
  const surveyed = new Set<CometRpc>()
  let surveyedAt = Number.NEGATIVE_INFINITY
  let progress = { height: 0n, at: clock.now() }

  async function moveIfAhead(other: CometRpc): Promise<void> {
    const used = rotation.current
    const height = await other.height()
    const allowedLead = clock.now() - progress.at < SAME_BLOCK_MS ? 1n : 0n
    if (rotation.current !== used || height <= progress.height + allowedLead) return
    logger.warn({ node: used.url.host, next: other.url.host }, 'a node has fallen behind; leaving it')
    rotation.current = other
    progress = { height, at: clock.now() }
  }

  function survey(): void {
    surveyedAt = clock.now()
    for (const other of nodes) {
      if (other === rotation.current || surveyed.has(other)) continue
      surveyed.add(other)
      void moveIfAhead(other)
        .catch(ignore)
        .then(() => surveyed.delete(other))
    }
  }

  async function height(): Promise<bigint> {
    const reported = await rotation.ask((node) => node.height(), refusalIsAnswer)
    if (reported !== progress.height) progress = { height: reported, at: clock.now() }
    if (nodes.length > 1 && Math.abs(clock.now() - surveyedAt) >= SURVEY_MS) survey()
    return reported
  }

  /** An answer that is not `whole` is the last resort: another node may not have lost those blocks, or may be further on. */
  async function askForWhole<T>(call: (node: CometRpc) => Promise<T>, whole: (answer: T) => boolean): Promise<T> {
    const partial: T[] = []
    async function orLacking(node: CometRpc): Promise<T> {
      const answer = await call(node)
      if (whole(answer)) return answer
      partial.push(answer)
      throw new RingsumError('rpc/error', `${node.url.host} does not have it.`)
    }
    return rotation
      .ask(orLacking, anotherMayHaveIt)
      .catch((error) => (partial.length > 0 ? (partial[0] as T) : Promise.reject(error)))
  }

  return {
    get url() {
      return rotation.current.url
    },
    height,
    chainId: () => rotation.ask((node) => node.chainId(), refusalIsAnswer),
    blocks: (from, to) =>
      askForWhole(
        (node) => node.blocks(from, to),
        ([first]: Block[]) => first?.height === from || to - from >= 20n,
      ),
    blockEvents: (at) => rotation.ask((node) => node.blockEvents(at), anotherMayHaveIt),
    query: (...call) => rotation.ask((node) => node.query(...call), refusalIsAnswer),
    broadcast: (tx) => broadcastToAll(nodes, tx),
    findTx: (...call) =>
      askForWhole(
        (node) => node.findTx(...call),
        (found) => found !== undefined,
      ),
  }
}
