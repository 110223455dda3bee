// Decides whether a verified answer to a read will do, or whether another supplier should be asked.

import { textOf } from '../internal/bytes.js'
import { parseJson, valueAt } from '../internal/json-text.js'
import type { HttpRequest, HttpResponse } from '../net/index.js'
import { decodeJsonRpcReply } from '../net/json-rpc.js'
import { isCall, type JsonRpcCall } from './calls.js'
import type { Endpoint } from './endpoints.js'
import { headIn, isFar } from './heads.js'
import { blocksOfCall } from './judge/blocks.js'
import { inabilityOf } from './judge/reply.js'
import type { Route } from './routes.js'

/** A node may be behind for only a moment, so it is soon given another turn. */
const LAG_BENCH_MS = 5000
/** An error or a height is short, so a longer reply is neither and is not parsed, unless a block was asked for. */
const MAX_ERROR_BYTES = 16_384
const OUT_OF_SERVICE = [429, 502, 503, 504]

export type Answer = HttpResponse & { endpoint: Endpoint }

/** The review of one request's answers, in the order that they come. */
export interface Review {
  /** The block that a node must have. Without it, the node would leave out some logs and say nothing. */
  readonly neededBlock: bigint | undefined
  accepts(answer: Answer): boolean
  /** The supplier that is likeliest to do better than those so far. */
  leader(): string | undefined
  /** Chooses among answers of which none was accepted. */
  best<T extends Answer>(answers: readonly T[]): T | undefined
}

/** CometBFT also takes its calls as paths. */
function callIn({ url, body }: HttpRequest): JsonRpcCall | undefined {
  const call = body.length > 0 ? parseJson(textOf(body)) : { method: /^\/?(status|abci_info)$/.exec(url)?.[1] }
  return isCall(call) ? call : undefined
}

export function createReview(request: HttpRequest, { roundRobin, heads, endpoints }: Route): Review {
  const call = callIn(request)
  const block = call && blocksOfCall(call)?.last
  const named = typeof block === 'bigint' ? block : undefined
  const heights = new Map<Answer, { scale: string; height: bigint }>()
  let leader: string | undefined

  function adopt(answer: Answer, scale: string, height: bigint): void {
    const { operatorAddress } = answer.endpoint
    const before = heads.newest(scale)
    heads.accept(scale, { height, operatorAddress })
    const outvoted =
      before && before.height > height && isFar(before.height, height) ? before.operatorAddress : undefined
    for (const endpoint of endpoints) if (endpoint.operatorAddress === outvoted) roundRobin.bench(endpoint)
    for (const [{ endpoint }, other] of heights) {
      if (isFar(other.height, height)) roundRobin.bench(endpoint)
      else if (other.height < height) roundRobin.bench(endpoint, LAG_BENCH_MS)
    }
  }

  function acceptsHeight(answer: Answer, { scale, height }: { scale: string; height: bigint }): boolean {
    const known = heads.newest(scale) ?? { height, operatorAddress: undefined }
    const earlier = [...heights.values()].map((other) => isFar(other.height, height))
    const isSeconded = earlier.includes(false)
    // A supplier that has been contradicted is not borne out by what it said itself before.
    const isAlone = earlier.length > 0 && !isSeconded && known.operatorAddress === answer.endpoint.operatorAddress
    const isSound = isFar(height, known.height) ? isSeconded : height >= known.height && !isAlone
    if (scale === 'evm') heads.reached.set(answer.endpoint, height)
    heights.set(answer, { scale, height })
    if (isSound) adopt(answer, scale, height)
    else if (!isFar(height, known.height)) leader = known.operatorAddress
    return isSound
  }

  /** A node that has not got a block yet answers `null`, as it does for one that does not exist. */
  function isEmptyFromLag({ endpoint }: Answer): boolean {
    const head = heads.newest('evm')
    const isBehind = head && (named ?? (heads.reached.get(endpoint) ?? head.height) + 1n) <= head.height
    if (isBehind) leader = head.operatorAddress
    // A supplier may have several nodes, so even the one that announced a block can lack it when it is asked.
    return Boolean(isBehind) && (named !== undefined || leader !== endpoint.operatorAddress)
  }

  return {
    neededBlock: call?.method === 'eth_getLogs' ? named : undefined,
    leader: () => leader,
    accepts(answer) {
      const { status, body, endpoint } = answer
      const isWorthReading =
        call && (body.length <= MAX_ERROR_BYTES || (block === 'latest' && /Block/.test(call.method)))
      const { result, error } = isWorthReading ? decodeJsonRpcReply(body) : {}
      const inability = valueAt(error, 'code')
        ? inabilityOf(error, { method: call?.method, status })
        : OUT_OF_SERVICE.includes(status) && 'broken'
      if (inability === 'broken' || inability === 'overloaded') roundRobin.bench(endpoint)
      if (inability === 'behind') leader = heads.newest('evm')?.operatorAddress
      if (inability) return false
      const head = call && headIn(call, result)
      return head ? acceptsHeight(answer, head) : result !== null || !isEmptyFromLag(answer)
    },
    best(answers) {
      // Nobody has the known head any longer, so the chain has gone back, or the node that had it is gone.
      const ranked = [...heights].sort(([, a], [, b]) => Number(b.height - a.height))
      const near = ranked.find(([, { scale, height }]) => !isFar(height, heads.newest(scale)?.height ?? height))
      const [highest, head] = near ?? ranked[0] ?? []
      if (highest && head) adopt(highest, head.scale, head.height)
      return answers.find((answer) => answer === highest) ?? answers.at(-1)
    },
  }
}
