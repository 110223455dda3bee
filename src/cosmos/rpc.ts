import { base64 } from '@scure/base'
import { isRingsumError, RingsumError } from '../errors/index.js'
import { bytesToHex, hexToBytes, NO_BYTES, textOf, utf8 } from '../internal/bytes.js'
import { createFetchClient } from '../net/fetch-client.js'
import { type HttpClient, parseHttpUrl } from '../net/http.js'

/** The results of a busy settlement block are the largest thing that we read. */
const MAX_ANSWER_BYTES = 256 * 2 ** 20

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
  query(path: string, data: Uint8Array, signal?: AbortSignal): Promise<TxResult & { value: Uint8Array }>
  /** Code 0 means only that the mempool took it. */
  broadcast(tx: Uint8Array): Promise<TxResult>
  findTx(hash: Uint8Array): Promise<IncludedTx | undefined>
}

interface BlockMeta {
  block_id: { hash: string }
  header: { height: string; time: string }
}

const resultOf = ({ code = 0, codespace = '', log = '' }: Partial<TxResult>): TxResult => ({ code, codespace, log })

/** A client that needs only HTTP, and so runs in a browser. */
export function createCometRpc(options: CometRpcOptions): CometRpc {
  const { http = createFetchClient(), timeoutMs = 10_000 } = options
  const url = parseHttpUrl(options.url.replace(/^tcp:/i, 'http:'))
  const headers = [['content-type', 'application/json']] as const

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
    const body = utf8(JSON.stringify({ jsonrpc: '2.0', id: 1, method, params }))
    const response = await http
      .send({ method: 'POST', url: url.href, headers, body }, { timeoutMs, maxBytes: MAX_ANSWER_BYTES, signal })
      .catch((error) => Promise.reject(isRingsumError(error) ? unavailable(error.message, error) : error))
    let refusal: string
    try {
      const { result, error } = JSON.parse(textOf(response.body))
      if (!error) return parse(result)
      refusal = error.data ?? error.message
    } catch {
      throw unavailable(`${url.host} answered ${method} with status ${response.status}, and not as CometBFT does.`)
    }
    throw new RingsumError('rpc/error', `${url.host} refused ${method}: ${refusal}`)
  }

  return {
    url,
    chainId: () => call('status', {}, (raw: { node_info: { network: string } }) => raw.node_info.network),
    height: () =>
      call('abci_info', {}, (raw: { response: { last_block_height?: string } }) =>
        BigInt(raw.response.last_block_height ?? 0),
      ),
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
    query: (path, data, signal) =>
      call(
        'abci_query',
        { path, data: bytesToHex(data) },
        ({ response }: { response: TxResult & { value: string | null } }) => ({
          ...resultOf(response),
          value: response.value ? base64.decode(response.value) : NO_BYTES,
        }),
        signal,
      ),
    broadcast: (tx) => call('broadcast_tx_sync', { tx: base64.encode(tx) }, resultOf),
    findTx: (hash) =>
      call(
        'tx',
        { hash: base64.encode(hash) },
        (raw: { hash: string; height: string; tx_result: TxResult & { gas_used: string } }) => ({
          ...resultOf(raw.tx_result),
          hash: raw.hash,
          height: BigInt(raw.height),
          gasUsed: BigInt(raw.tx_result.gas_used),
          // A node says "not found" as it says any other error.
        }),
      ).catch((error) => (isRingsumError(error, 'rpc/error') ? undefined : Promise.reject(error))),
  }
}

/** One block. */
export async function blockAt(rpc: CometRpc, height: bigint): Promise<Block> {
  const [block] = await rpc.blocks(height, height)
  if (block?.height === height) return block
  throw new RingsumError('rpc/error', `${rpc.url.host} does not have block ${height}.`)
}
