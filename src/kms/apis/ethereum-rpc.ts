import { type Hex, toHex } from '../../evm/address.js'
import { toWalletSignature } from '../../evm/message.js'
import { bytesFrom, invalid } from '../../evm/values.js'
import { textOf, utf8 } from '../../internal/bytes.js'
import { isJsonObject, parseExactJson } from '../../internal/json.js'
import { createFetchClient } from '../../net/fetch-client.js'
import { type HttpClient, jsonResponse, textResponse } from '../../net/http.js'
import type { SignerApi } from '../api.js'
import type { Caller } from '../auth/callers.js'
import { evmMessage, evmTypedData, type Operation } from '../operations.js'
import type { KeyInfo } from '../pipeline/keys.js'
import { statusOf } from '../status.js'
import type { Kms } from '../types.js'
import { createEthereumTransactions, inGethForm, keyAt } from './ethereum-transactions.js'
import { type CallNode, connectNode, RpcError } from './node.js'

const MAX_BATCH = 100
/** Never what would use the node's own accounts, or administer it. */
const FORWARDED = /^(eth_(?!sign|send(?!Raw)|resend)|net_|web3_)/
const CODES = { parse: -32700, request: -32600, method: -32601, params: -32602, internal: -32603 } as const
/** By HTTP status: Web3Signer's code for an unknown sender, and EIP-1474's for a rejection and for overload. */
const CODES_BY_STATUS: Readonly<Record<number, number>> = { 400: CODES.params, 403: -32003, 404: -32000, 429: -32005 }

/** Options of {@link ethereumRpcApi}. */
export interface EthereumRpcOptions {
  /** The only chain whose transactions are signed. Default: the node's; without a node, the one that each names. */
  chainId?: bigint
  /** Fills in nonces and fees, sends transactions, and answers every other call. */
  nodeUrl?: string
  /** What `eth_signTransaction` gives: the bytes in hex, as Web3Signer does, or geth's `{ raw, tx }`. Default `raw`. */
  signTransactionResult?: 'raw' | 'geth'
  /** How long a nonce that was sent is not chosen again, although the node does not count it. Default 3,600. */
  nonceHoldSeconds?: number
  /** Default: `fetch`. */
  http?: HttpClient
}

type Method = (params: readonly unknown[], caller: Caller) => unknown

const isEthereumWallet = ({ purpose, curve }: KeyInfo): boolean => purpose === 'wallet' && curve === 'secp256k1'

/** Hex stands for its bytes. Like Web3Signer and wallets, we take anything else as text. */
const messageFrom = (given: unknown): Uint8Array =>
  typeof given === 'string' && !/^0x/i.test(given) ? utf8(given) : bytesFrom('The message', given)

function fieldsOf(transaction: unknown): Record<string, unknown> {
  if (!isJsonObject(transaction)) throw invalid('transaction', 'must be an object')
  return Object.fromEntries(Object.entries(transaction).filter(([, value]) => value !== null))
}

function errorOf(error: unknown): object {
  if (error instanceof RpcError) return error.reply
  const { http, message, reason, challenge, approval } = statusOf(error)
  return { code: CODES_BY_STATUS[http] ?? CODES.internal, message, data: { code: reason, challenge, approval } }
}

const unknownMethod = (message: string): RpcError => new RpcError({ code: CODES.method, message })

function methodsOf(kms: Kms, options: EthereumRpcOptions, node: CallNode | undefined): Record<string, Method> {
  const { chainId, signTransactionResult, nonceHoldSeconds = 3600 } = options
  const transactions = createEthereumTransactions(kms, { chainId, node, nonceHoldMs: nonceHoldSeconds * 1000 })

  const signature = async (
    caller: Caller,
    from: unknown,
    operation: Operation<Uint8Array, 'secp256k1'>,
  ): Promise<Hex> => toHex(toWalletSignature(await kms.sign({ ...operation, caller, key: keyAt(from) })))
  const accounts: Method = (_, caller) =>
    kms
      .keys(caller)
      .filter(isEthereumWallet)
      .map(({ address }) => address.toLowerCase())
  const typedData: Method = ([from, json], caller) => signature(caller, from, evmTypedData(json))

  return {
    eth_accounts: accounts,
    eth_requestAccounts: accounts,
    eth_sign: ([from, message], caller) => signature(caller, from, evmMessage(messageFrom(message))),
    personal_sign: ([message, from], caller) => signature(caller, from, evmMessage(messageFrom(message))),
    eth_signTypedData: typedData,
    eth_signTypedData_v3: typedData,
    eth_signTypedData_v4: typedData,
    async eth_signTransaction([transaction], caller) {
      const signed = await transactions.sign(caller, fieldsOf(transaction))
      return signTransactionResult === 'geth' ? inGethForm(signed) : toHex(signed.raw)
    },
    eth_sendTransaction([transaction], caller) {
      if (!node) throw unknownMethod('This signer has no node to send to. Use eth_signTransaction.')
      return transactions.send(caller, fieldsOf(transaction), node)
    },
    async eth_chainId() {
      const served = await transactions.servedChain()
      if (served === undefined) throw unknownMethod('This signer is set to no chain, and has no node.')
      return `0x${served.toString(16)}`
    },
  }
}

/** Ethereum's JSON-RPC at `POST /`, for wallet keys, as Web3Signer and wallets speak it. */
export function ethereumRpcApi(kms: Kms, options: EthereumRpcOptions = {}): SignerApi {
  const { nodeUrl, http = createFetchClient() } = options
  const node = nodeUrl === undefined ? undefined : connectNode(nodeUrl, http)
  const methods = new Map(Object.entries(methodsOf(kms, options, node)))
  const failure = (code: number, message: string): object => ({ jsonrpc: '2.0', id: null, error: { code, message } })

  async function call(method: string, params: readonly unknown[], caller: Caller): Promise<unknown> {
    const own = methods.get(method)
    if (own) return own(params, caller)
    if (node && FORWARDED.test(method)) return node(method, params)
    throw unknownMethod(`The method ${method.slice(0, 64)} is not served.`)
  }

  /** A notification is carried out, and gets no reply. */
  async function answer(request: unknown, caller: Caller): Promise<object | undefined> {
    const { id, method, params } = isJsonObject(request) ? request : ({} as Record<string, unknown>)
    if (typeof method !== 'string' || !Array.isArray(params ?? []))
      return failure(CODES.request, 'A request has a method, and a list of params.')
    const outcome = await call(method, (params ?? []) as unknown[], caller).then(
      (result) => ({ result }),
      (error) => ({ error: errorOf(error) }),
    )
    return id === undefined ? undefined : { jsonrpc: '2.0', id, ...outcome }
  }

  async function answerAll(text: string, caller: Caller): Promise<object | undefined> {
    let json: unknown
    try {
      json = parseExactJson(text)
    } catch {
      return failure(CODES.parse, 'The body is not JSON.')
    }
    if (!Array.isArray(json)) return answer(json, caller)
    if (json.length < 1 || json.length > MAX_BATCH)
      return failure(CODES.request, `A batch has 1 to ${MAX_BATCH} requests.`)
    const replies = (await Promise.all(json.map((request) => answer(request, caller)))).filter(Boolean)
    return replies.length > 0 ? replies : undefined
  }

  return {
    routes: {
      async 'POST /'({ body }, credentials) {
        const reply = await answerAll(textOf(body), await kms.authenticate(credentials))
        return reply ? jsonResponse(200, reply) : textResponse(204, '')
      },
    },
  }
}
