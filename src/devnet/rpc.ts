import { Code, ConnectError } from '@connectrpc/connect'
import { base64 } from '@scure/base'
import { SDK_CODES } from '../cosmos/abci-transport.js'
import type { Block, IncludedTx } from '../cosmos/index.js'
import { messageOf } from '../errors/index.js'
import { hexToBytes, textOf, upperHex } from '../internal/bytes.js'
import { decodeMessage, encodeMessage } from '../internal/protobuf.js'
import { corsHeaders } from '../net/cors.js'
import { type HttpHandler, type HttpRequest, jsonResponse } from '../net/http.js'
import type { Ledger, RecordedBlock } from './ledger.js'
import { contextFor, type QueryRoute } from './queries.js'

// CometBFT's JSON-RPC, as far as Pocket's clients use it.

type Params = Record<string, string | undefined>

const PAGE = 20n
const UNKNOWN_REQUEST = 6
/** CometBFT's default. Bytes take twice their length as hex, in a query, and a third more as base64, in a broadcast. */
const MAX_BODY_BYTES = 1_000_000
/** So that a page on any origin can use the devnet. */
const CORS = { methods: 'GET, POST' }

/** Bytes come as base64 in JSON, and as 0x and hex in a URL. */
const bytesOf = (text = ''): Uint8Array => (text.startsWith('0x') ? hexToBytes(text.slice(2)) : base64.decode(text))

export const headerJson = (chainId: string, { height, time }: Block): object => ({
  chain_id: chainId,
  height: `${height}`,
  time: time.toISOString(),
})

const resultJson = ({ code, codespace, log, gasUsed }: IncludedTx): object => ({
  code,
  codespace,
  log,
  gas_used: `${gasUsed}`,
})

function methodsOf(ledger: Ledger, routes: readonly QueryRoute[]): Record<string, (params: Params) => object> {
  const { chainId, version } = ledger.context().rules
  const latest = (): bigint => ledger.context().height
  const metaOf = (block: Block): { block_id: object; header: object } => ({
    block_id: { hash: upperHex(block.hash) },
    header: headerJson(chainId, block),
  })

  function blockAt(height: string | bigint = latest()): RecordedBlock {
    const block = ledger.block(BigInt(height))
    if (!block) throw new Error(`there is no block ${height}; the chain is at ${latest()}`)
    return block
  }

  function query({ path, data = '', height }: Params): object {
    const route = routes.find(({ method }) => path === `/${method.parent.typeName}/${method.name}`)
    const request = route && decodeMessage(route.method.input, hexToBytes(data.replace(/^0x/, '')))
    const answeredAt = Number(height) > 0 ? height : `${latest()}`
    try {
      if (!request) throw new ConnectError('unknown query', Code.Unimplemented)
      return {
        code: 0,
        value: base64.encode(encodeMessage(route.method.output, route.answer(request, contextFor(ledger, height)))),
        height: answeredAt,
      }
    } catch (error) {
      const { code, rawMessage } = ConnectError.from(error)
      return {
        code: SDK_CODES[code as keyof typeof SDK_CODES] ?? UNKNOWN_REQUEST,
        codespace: 'sdk',
        log: rawMessage,
        value: null,
        height: answeredAt,
      }
    }
  }

  return {
    health: () => ({}),
    status() {
      const { hash, height, time } = blockAt()
      return {
        node_info: { network: chainId, moniker: 'ringsum-devnet' },
        sync_info: {
          latest_block_hash: upperHex(hash),
          latest_block_height: `${height}`,
          latest_block_time: time.toISOString(),
          catching_up: false,
        },
      }
    },
    abci_info: () => ({ response: { data: 'pocket', version, last_block_height: `${latest()}` } }),
    abci_query: (params) => ({ response: query(params) }),
    block({ height }) {
      const block = blockAt(height)
      const { block_id, header } = metaOf(block)
      return { block_id, block: { header, data: { txs: block.txs.map(base64.encode) } } }
    },
    blockchain({ minHeight = '1', maxHeight }) {
      const last = maxHeight && BigInt(maxHeight) < latest() ? BigInt(maxHeight) : latest()
      const first = blockAt(last - PAGE >= BigInt(minHeight) ? last - PAGE + 1n : minHeight).height
      const block_metas = Array.from({ length: Number(last - first) + 1 }, (_, i) => metaOf(blockAt(last - BigInt(i))))
      return { last_height: `${latest()}`, block_metas }
    },
    block_results(params) {
      const { height, events, results } = blockAt(params.height)
      return { height: `${height}`, txs_results: results.map(resultJson), finalize_block_events: events }
    },
    broadcast_tx_sync: ({ tx }) => ledger.broadcast(bytesOf(tx)),
    tx(params) {
      const found = ledger.tx(upperHex(bytesOf(params.hash)))
      if (!found) throw new Error('tx not found')
      return { hash: found.hash, height: `${found.height}`, tx_result: resultJson(found) }
    },
  }
}

/** A call is a JSON body, or a GET of /method?param=value. */
function callIn({ method, url, body }: HttpRequest): { id: unknown; method: string; params?: Params } {
  if (method === 'POST') return JSON.parse(textOf(body))
  const { pathname, searchParams } = new URL(url, 'http://devnet')
  const params = Object.fromEntries([...searchParams].map(([name, value]) => [name, value.replace(/^"(.*)"$/, '$1')]))
  return { id: -1, method: pathname.slice(1), params }
}

export function rpcHandler(ledger: Ledger, routes: readonly QueryRoute[]): HttpHandler {
  const methods = new Map(Object.entries(methodsOf(ledger, routes)))

  function answer(request: HttpRequest): object {
    let id: unknown = null
    try {
      if (request.body.length > MAX_BODY_BYTES)
        throw new Error('error reading request body: http: request body too large')
      const call = callIn(request)
      id = call.id
      const method = methods.get(call.method)
      if (!method)
        return {
          id,
          error: {
            code: -32601,
            message: 'Method not found',
            data: `The devnet has ${[...methods.keys()].join(', ')}.`,
          },
        }
      return { id, result: method(call.params ?? {}) }
    } catch (error) {
      return { id, error: { code: -32603, message: 'Internal error', data: messageOf(error) } }
    }
  }

  return async (request) => {
    const response = jsonResponse(200, request.method === 'OPTIONS' ? {} : { jsonrpc: '2.0', ...answer(request) })
    return { ...response, headers: [...response.headers, ...corsHeaders(CORS, request)] }
  }
}
