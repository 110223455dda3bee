// Remembers how high a service's chain has been seen to be, so that a lagging node's answers can be told from true ones.

import type { Clock } from '../internal/environment.js'
import { integerOf, valueAt } from '../internal/json-text.js'
import type { JsonRpcCall } from './calls.js'
import type { Endpoint } from './endpoints.js'

/** After this long a head says too little of where the chain is now. */
const FRESH_MS = 60_000
/** A height further than this from the last is believed only from two suppliers, since one may be on another chain. */
const FAR_BLOCKS = 1000n
const SOLANA_COMMITMENTS: readonly unknown[] = ['processed', 'confirmed']

/** The newest height that was accepted, and who gave it. */
export interface Head {
  height: bigint
  operatorAddress: string
}

export interface Heads {
  /** Heights of one `scale` can be compared: a Solana slot and a block height cannot. */
  newest(scale: string): Head | undefined
  accept(scale: string, head: Head): void
  /** The last EVM height that each endpoint gave. */
  readonly reached: WeakMap<Endpoint, bigint>
}

export const isFar = (a: bigint, b: bigint): boolean => a - b > FAR_BLOCKS || b - a > FAR_BLOCKS

export function createHeads(clock: Clock): Heads {
  const heads = new Map<string, Head & { at: number }>()
  return {
    reached: new WeakMap(),
    accept: (scale, head) => void heads.set(scale, { ...head, at: clock.now() }),
    newest(scale) {
      const head = heads.get(scale)
      return head && clock.now() - head.at < FRESH_MS ? head : undefined
    },
  }
}

function scaleAndPath({ method, params }: JsonRpcCall): [scale: string, ...path: string[]] | undefined {
  const commitment = valueAt(params, 0, 'commitment')
  switch (method) {
    case 'eth_blockNumber':
      return ['evm']
    case 'eth_getBlockByNumber':
      return valueAt(params, 0) === 'latest' ? ['evm', 'number'] : undefined
    case 'getSlot':
    case 'getBlockHeight':
      return [`${method} ${SOLANA_COMMITMENTS.includes(commitment) ? commitment : 'finalized'}`]
    case 'status':
      return ['comet', 'sync_info', 'latest_block_height']
    case 'abci_info':
      return ['application', 'response', 'last_block_height']
    default:
      return undefined
  }
}

/** Gives the height in the result of a call that asks where the chain is. */
export function headIn(call: JsonRpcCall, result: unknown): { scale: string; height: bigint } | undefined {
  const [scale, ...path] = scaleAndPath(call) ?? []
  const height = integerOf(valueAt(result, ...path))
  return scale && height !== undefined ? { scale, height } : undefined
}
