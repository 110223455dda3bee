import { base64 } from '@scure/base'
import { isRingsumError, RingsumError } from '../errors/index.js'
import { bytesToHex, hexToBytes, NO_BYTES, upperHex } from '../internal/bytes.js'
import { createMemo } from '../internal/cache.js'
import { sha256 } from '../internal/sha256.js'
import { createFetchClient } from '../net/fetch-client.js'
import { type HttpClient, parseHttpUrl } from '../net/http.js'
import { callJsonRpc } from '../net/json-rpc.js'

/** The results of a busy settlement block are the largest thing that we read. */
const MAX_ANSWER_BYTES = 256 * 2 ** 20
const SEARCHED_BLOCKS = 64n

/** A committed block. */
export interface Block {
  height: bigint
  hash: Uint8Array
  time: Date
}

/** An event of a block or a transaction. In a module's own events, each value is JSON. */
export interface ChainEvent {
  type: string
  attributes: { key: string; value: string }[]
}

/** What became of a transaction. Code 0 is success. */
export interface TxResult {
  code: number
  codespace: string
  log: string
}

/** A transaction in a block. */
export interface IncludedTx extends TxResult {
  hash: string
  height: bigint
  gasUsed: bigint
  /** Set if the node keeps neither an index of transactions nor their results. The code and the gas then say nothing. */
  resultUnknown?: boolean
}

/** Options of {@link createCometRpc}. */
export interface CometRpcOptions {
  /** `http://`, `https://`, or `tcp://` as Cosmos tools write it. */
  url: string
  /** Default: `fetch`. */
  http?: HttpClient
  /** For each call. Default 10,000. */
  timeoutMs?: number
}

/** A CometBFT node's JSON-RPC. A call throws `rpc/error` if the node refuses it, and `rpc/unavailable` otherwise. */
export interface CometRpc {
  readonly url: URL
  chainId(): Promise<string>
  /** The newest height that queries can see. The node's `status` is sometimes one ahead of it. */
  height(): Promise<bigint>
  /** Oldest first. A node gives at most the last 20 of the range. */
  blocks(from: bigint, to: bigint): Promise<Block[]>
  /** The events of a block itself, not of its transactions. */
  blockEvents(height: bigint): Promise<ChainEvent[]>
  /** Reads the state at `height`, or by default the newest. The answer says which it was. */
  query(
    path: string,
    data: Uint8Array,
    signal?: AbortSignal,
    height?: bigint,
  ): Promise<TxResult & { value: Uint8Array; height?: bigint }>
  /** Code 0 means only that the mempool took it, now or before. A full mempool is `rpc/unavailable`. */
  broadcast(tx: Uint8Array): Promise<TxResult>
  /** On a node with no index of transactions, the blocks from `since` on are searched, up to the last 64. */
  findTx(hash: Uint8Array, since?: bigint): Promise<IncludedTx | undefined>
}

interface BlockMeta {
  block_id: { hash: string }
  header: { height: string; time: string }
}

const resultOf = ({ code = 0, codespace = '', log = '' }: Partial<TxResult>): TxResult => ({ code, codespace, log })

type RawResult = Partial<TxResult> & { gas_used: string }

const includedTx = (hash: string, height: bigint, result: RawResult | undefined): IncludedTx => ({
  ...resultOf(result ?? {}),
  hash,
  height,
  gasUsed: BigInt(result?.gas_used ?? 0),
  ...(!result && { resultUnknown: true }),
})

// CometBFT gives every refusal one code, so its words are all that tells these apart.
const NO_INDEX = /indexing is disabled/
const DISCARDED = /not persisting/
const ALREADY_TAKEN = /already exists in cache/
const BUSY = /mempool is full|mempool is still rechecking|still catching up/

const isRefusal = (error: unknown, words: RegExp): error is RingsumError =>
  isRingsumError(error, 'rpc/error') && words.test(error.message)

/** A client that needs only HTTP, and so runs in a browser. */
export function createCometRpc(options: CometRpcOptions): CometRpc {
  const { http = createFetchClient(), timeoutMs = 10_000 } = options
  const url = parseHttpUrl(options.url.replace(/^tcp:/i, 'http:'))

  const unavailable = (reason: string, cause?: unknown): RingsumError =>
    new RingsumError('rpc/unavailable', `${reason} Check that the node runs, and that this is its RPC address.`, {
      cause,
    })

  /** `parse` may trust the answer's shape: whatever it trips on is reported as the node's fault. */
  async function call<Raw, T>(
    method: string,
    params: object,
    parse: (raw: Raw) => T,
    signal?: AbortSignal,
  ): Promise<T> {
    const limits = { timeoutMs, maxBytes: MAX_ANSWER_BYTES, signal }
    const { result, error, status } = await callJsonRpc<Raw>(http, { url: url.href, method, params }, limits).catch(
      (cause) => Promise.reject(isRingsumError(cause) ? unavailable(cause.message, cause) : cause),
    )
    if (status === 429) throw new RingsumError('rpc/unavailable', `${url.host} is limiting our rate of calls.`)
    if (error) throw new RingsumError('rpc/error', `${url.host} refused ${method}: ${error.data ?? error.message}`)
    try {
      return parse(result as Raw)
    } catch {
      throw unavailable(`${url.host} answered ${method} with status ${status}, and not as CometBFT does.`)
    }
  }

  const height = (): Promise<bigint> =>
    call('abci_info', {}, (raw: { response: { last_block_height?: string } }) =>
      BigInt(raw.response.last_block_height ?? 0),
    )

  async function readTxsOf(at: bigint): Promise<Map<string, IncludedTx>> {
    const [txs, results] = await Promise.all([
      call(
        'block',
        { height: `${at}` },
        (raw: { block: { data: { txs: string[] | null } } }) => raw.block.data.txs ?? [],
      ),
      call(
        'block_results',
        { height: `${at}` },
        (raw: { txs_results: RawResult[] | null }) => raw.txs_results ?? [],
      ).catch((error) => (isRefusal(error, DISCARDED) ? [] : Promise.reject(error))),
    ])
    const hashes = txs.map((tx) => upperHex(sha256(base64.decode(tx))))
    return new Map(hashes.map((hash, i) => [hash, includedTx(hash, at, results[i])]))
  }

  const txsOf = createMemo<Map<string, IncludedTx>>(Number(SEARCHED_BLOCKS))
  async function searchBlocks(hash: string, since: bigint): Promise<IncludedTx | undefined> {
    const last = await height()
    for (let at = last; at >= since && at > last - SEARCHED_BLOCKS; at--) {
      const found = (await txsOf(`${at}`, () => readTxsOf(at))).get(hash)
      if (found) return found
    }
    return undefined
  }

  async function findTx(hash: Uint8Array, since?: bigint): Promise<IncludedTx | undefined> {
    try {
      return await call(
        'tx',
        { hash: base64.encode(hash) },
        (raw: { hash: string; height: string; tx_result: RawResult }) =>
          includedTx(raw.hash, BigInt(raw.height), raw.tx_result),
      )
    } catch (error) {
      if (since !== undefined && isRefusal(error, NO_INDEX)) return searchBlocks(upperHex(hash), since)
      if (isRingsumError(error, 'rpc/error')) return undefined
      throw error
    }
  }

  const broadcast = (tx: Uint8Array): Promise<TxResult> =>
    call('broadcast_tx_sync', { tx: base64.encode(tx) }, resultOf).catch((error) => {
      if (isRefusal(error, ALREADY_TAKEN)) return resultOf({})
      throw isRefusal(error, BUSY) ? new RingsumError('rpc/unavailable', error.message) : error
    })

  return {
    url,
    chainId: () => call('status', {}, (raw: { node_info: { network: string } }) => raw.node_info.network),
    height,
    blocks: (from, to) =>
      call('blockchain', { minHeight: `${from}`, maxHeight: `${to}` }, (raw: { block_metas: BlockMeta[] }) =>
        raw.block_metas
          .map(({ block_id, header }) => ({
            height: BigInt(header.height),
            hash: hexToBytes(block_id.hash),
            time: new Date(header.time),
          }))
          .reverse(),
      ),
    blockEvents: (height) =>
      call(
        'block_results',
        { height: `${height}` },
        (raw: { finalize_block_events: ChainEvent[] | null }) => raw.finalize_block_events ?? [],
      ),
    query: (path, data, signal, at) =>
      call(
        'abci_query',
        { path, data: bytesToHex(data), height: at ? `${at}` : undefined },
        ({ response }: { response: TxResult & { value: string | null; height?: string } }) => ({
          ...resultOf(response),
          value: response.value ? base64.decode(response.value) : NO_BYTES,
          height: BigInt(response.height ?? 0),
        }),
        signal,
      ),
    broadcast,
    findTx,
  }
}

/** One block. */
export async function blockAt(rpc: CometRpc, height: bigint): Promise<Block> {
  const [block] = await rpc.blocks(height, height)
  if (block?.height === height) return block
  throw new RingsumError('rpc/error', `${rpc.url.host} does not have block ${height}.`)
}
