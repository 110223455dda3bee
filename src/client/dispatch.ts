// Takes one request to a session's suppliers in turn, until one gives an answer that will do.

import { RingsumError } from '../errors/index.js'
import { NO_BYTES, utf8 } from '../internal/bytes.js'
import { integerOf } from '../internal/json-text.js'
import type { HttpRequest, ResponseHead } from '../net/index.js'
import { decodeJsonRpcReply, encodeJsonRpcCall } from '../net/json-rpc.js'
import { type Endpoint, endpointsFor, isJsonRpc } from './endpoints.js'
import type { Destination, Exchange } from './exchange.js'
import { isRead, isSuppliersFault } from './failover.js'
import { faultOf, wasNotRun } from './judge/failure.js'
import { createReview } from './review.js'
import type { Route, Routes } from './routes.js'
import { type Tracer, traced } from './tracing.js'
import type { RelayOptions } from './types.js'

export type Reply = ResponseHead & { endpoint: Endpoint; body: unknown }
export type Send<T extends Reply> = (destination: Destination, request: HttpRequest) => Promise<T>

type Dispatch = <T extends Reply>(route: Route, given: RelayOptions, request: HttpRequest, send: Send<T>) => Promise<T>

function lastOf(failures: readonly RingsumError[]): RingsumError {
  const last = failures.at(-1) as RingsumError
  const message = `${failures.length} suppliers were tried, and all failed. The last: ${last.message}`
  return failures.length === 1 ? last : new RingsumError(last.code, message, { details: last.details, cause: last })
}

export function createDispatcher(
  exchange: Exchange,
  routes: Routes,
  settings: { timeoutMs: number; maxAttempts: number; trustRefusals: boolean; tracer?: Tracer },
): Dispatch {
  const { timeoutMs, maxAttempts, trustRefusals, tracer } = settings

  function attempt<T extends Reply>(send: Send<T>, destination: Destination, request: HttpRequest): Promise<T> {
    return traced(tracer, 'relay attempt', (span) => {
      span?.setAttributes({ 'pocket.supplier.operator_address': destination.endpoint.operatorAddress })
      return send(destination, request)
    })
  }

  /** Asking a node for its height costs a relay, so that is done only when its last one was too low. */
  async function hasBlock(
    block: bigint,
    { heads }: Route,
    destination: Destination,
    like: HttpRequest,
  ): Promise<boolean> {
    const { endpoint } = destination
    const isReached = (): boolean => block <= (heads.reached.get(endpoint) ?? 0n)
    if (isReached()) return true
    const body = utf8(encodeJsonRpcCall('eth_blockNumber', []))
    const reply = await attempt(exchange.send, destination, { ...like, body })
    heads.reached.set(endpoint, integerOf(decodeJsonRpcReply(reply.body).result) ?? 0n)
    return isReached()
  }

  return async <T extends Reply>(
    route: Route,
    given: RelayOptions,
    request: HttpRequest,
    send: Send<T>,
  ): Promise<T> => {
    const { session, endpoints, roundRobin, heads } = route
    const { select, signal } = given
    const to = (endpoint: Endpoint): Destination => ({ session, endpoint, timeoutMs, signal })
    const rpcType = given.rpcType ?? (isJsonRpc(request.method, request.body) ? 'json_rpc' : 'rest')
    let untried = endpointsFor(endpoints, rpcType, !given.rpcType)
    if (select) return attempt(send, to(select(untried)), request)
    if (untried.length === 1) return attempt(send, to(untried[0] as Endpoint), request)

    const isRepeatable = (): boolean => given.repeatable ?? isRead(request)
    const review = createReview(request, route)
    const declined: (Reply & { body: Uint8Array; reply: T })[] = []
    const behind: Endpoint[] = []
    const failures: RingsumError[] = []
    let turn = roundRobin.nextTurn(rpcType)
    for (let count = 0; count < maxAttempts && untried.length > 0; count++, turn = 0) {
      const leader = behind.length > 0 ? heads.newest('evm')?.operatorAddress : review.leader()
      const endpoint =
        untried.find((one) => one.operatorAddress === leader && !roundRobin.isBenched(one)) ??
        roundRobin.pick(untried, turn)
      // A supplier that failed lately may hang, which is worse than the answer in hand from one that is well.
      const hasAnswered = [...behind, ...declined.map((answer) => answer.endpoint)]
      if (roundRobin.isBenched(endpoint) && !hasAnswered.every(roundRobin.isBenched)) break
      untried = untried.filter((other) => other !== endpoint)
      try {
        if (review.neededBlock && !(await hasBlock(review.neededBlock, route, to(endpoint), request))) {
          behind.push(endpoint)
          continue
        }
        const reply = await attempt(send, to(endpoint), request)
        // A stream is judged by its status alone, and cannot be put aside unread.
        const answer = { ...reply, body: reply.body instanceof Uint8Array ? reply.body : NO_BYTES, reply }
        if (review.accepts(answer) || answer.body !== reply.body || !isRepeatable()) return reply
        declined.push(answer)
      } catch (error) {
        if (signal?.aborted || !isSuppliersFault(error)) throw error
        // Once the session is over, only suppliers that lag still serve it, and no other failure may hide that it is.
        if (await routes.successor(route, given, error)) throw error
        roundRobin.bench(endpoint)
        if (!wasNotRun(faultOf(error), { trustRefusals }) && !isRepeatable()) throw error
        failures.push(error)
      }
    }
    const best = review.best(declined)
    if (best) return best.reply
    if (behind.length === 0) throw lastOf(failures)
    const block = review.neededBlock as bigint
    if (block <= (heads.newest('evm')?.height ?? 0n))
      throw new RingsumError('client/no-endpoint', `No supplier that answered has block ${block} yet. Try again.`)
    // Nobody has been seen to have the block, so the range ends in the future, and the furthest node says what that means.
    const [furthest] = behind.sort((a, b) => Number((heads.reached.get(b) ?? 0n) - (heads.reached.get(a) ?? 0n)))
    return attempt(send, to(furthest as Endpoint), request)
  }
}
