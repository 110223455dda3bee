// Tells "this node cannot" from "the answer is no". The client and the gateway both decide by this.

import { COMET_READS, EVM_READS, SOLANA_READS } from '../../relay/reads.js'

/**
 * Why one node cannot answer what another may: it has not got the block yet, or no longer; it has the method or an
 * index switched off; the range is too wide for it; it is over a rate limit; or it is out of order.
 */
export type Inability = 'behind' | 'pruned' | 'unsupported' | 'too-wide' | 'overloaded' | 'broken'

/** More phrases to look for in a node's errors, in any letter case. Those under `answer` are the chain's own no. */
export type Wordings = Readonly<Partial<Record<Inability | 'answer', readonly string[]>>>

/** What is known of the exchange that brought an error. */
export interface ErrorContext {
  /** The JSON-RPC method, if the request had one. */
  method?: string
  /** The HTTP status. */
  status?: number
  wordings?: Wordings
}

/** The first row that matches decides. */
const WORDINGS: readonly (readonly [Inability | 'answer', RegExp])[] = [
  [
    'pruned',
    /missing trie node|state.{0,90}(pruned|not available|unavailable)|historical state|lowest height is|been pruned|pruned history|no state (available|found)|version does not exist|failed to load state at|could not find results for height|old data not available/,
  ],
  [
    'behind',
    /node is (behind|unhealthy|syncing)|(header|block|height)( \S+)? (is )?not (found|available)|unknown block|(could not|cannot) find block|less than or equal to the current|(beyond|than|after) (the )?(current|latest|last accepted|chain|head)|(height|block) in the future|bigger th[ae]n the chain|unfinalized|blockoutofrange|indexing is in progress/,
  ],
  [
    'too-wide',
    /(range|response|result).{0,30}(too (large|wide|big|long)|limit|exceed|should not)|(max|exceed|limited to|up to a|this).{0,30}(range|results|blocks)|more than \S+ (results|logs|blocks)|too many (blocks|logs|results)/,
  ],
  [
    'unsupported',
    /(method|module|namespace).{0,80}(not (found|supported|available|allowed|whitelisted|enabled)|does not exist|disabled)|unsupported method|indexing is disabled|not persisting/,
  ],
  [
    'overloaded',
    /rate.?limit|too many requests|quota|capacity|request (limit|count)|bad gateway|service unavailable|no healthy upstream/,
  ],
  ['broken', /mdbx|leveldb|pebble|rocksdb|corrupt|input\/output error|no space left|too many open files|api.?key/],
  [
    'answer',
    /invalid|gas|funds|balance|nonce|fee|opcode|stack|evm|vm e|execution|missing value|unmarshal|filter not found/,
  ],
]

const BY_STATUS: Readonly<Record<number, Inability>> = {
  401: 'broken',
  402: 'broken',
  403: 'broken',
  429: 'overloaded',
}

/** Agave's codes. A skipped slot gets -32007 or -32009, and so does one that only this node's ledger lacks. */
const BY_SOLANA_CODE: Readonly<Record<number, Inability>> = {
  32001: 'pruned',
  32004: 'behind',
  32005: 'behind',
  32007: 'pruned',
  32009: 'pruned',
  32010: 'unsupported',
  32011: 'unsupported',
  32014: 'behind',
  32016: 'behind',
  32019: 'broken',
}

/**
 * Judges a JSON-RPC error, or the `{ code, message }` of a Cosmos REST or gRPC error. It gives nothing for an error
 * that is the answer, such as a revert or a caller's mistake.
 */
export function inabilityOf(
  error: unknown,
  { method = '', status = 200, wordings = {} }: ErrorContext,
): Inability | undefined {
  const { code, message = error, data } = Object(error)
  const words = [message, data]
    .filter((text) => typeof text === 'string')
    .join(' ')
    .slice(0, 500)
    .toLowerCase()
  // A contract's reason to revert may say anything, and so may the logs of a Solana program.
  if (/revert|simulation failed/.test(words) || (code === 3 && /^0x/.test(data))) return undefined
  const byCode =
    BY_STATUS[status] ?? (code === -32601 ? 'unsupported' : SOLANA_READS.test(method) && BY_SOLANA_CODE[-code])
  if (byCode) return byCode

  const [kind] =
    Object.entries(wordings).find(([, phrases]) => phrases?.some((phrase) => words.includes(phrase.toLowerCase()))) ??
    WORDINGS.find(([, pattern]) => pattern.test(words)) ??
    []
  // These errors quote the caller, who must not be able to make a node look unwell.
  const isCallers = [-32700, -32600, -32602].includes(code)
  if (kind === 'answer' || (isCallers && (!kind || kind === 'overloaded' || kind === 'broken'))) return undefined
  if (kind) return kind as Inability
  // CometBFT gives every no as an internal error, with the reason as its data.
  if (typeof data === 'string' && (!method || COMET_READS.test(method) || method.startsWith('broadcast_')))
    return undefined
  // An EVM read has few ways to say no, and the table has them.
  return code === -32603 || status > 501 || EVM_READS.test(method) ? 'broken' : undefined
}
