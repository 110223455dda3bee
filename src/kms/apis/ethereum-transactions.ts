import { isRingsumError, messageOf, RingsumError } from '../../errors/index.js'
import { type Hex, toHex } from '../../evm/address.js'
import { type EvmTransaction, parseEvmTransaction, type SignedEvmTransaction } from '../../evm/transaction.js'
import { addressFrom, invalid, quantityFrom } from '../../evm/values.js'
import { createMemo } from '../../internal/cache.js'
import { isJsonObject } from '../../internal/json.js'
import { createLimiter, type Limiter } from '../../internal/limiter.js'
import type { Caller } from '../auth/callers.js'
import { EVM_WALLET, evmTransaction } from '../operations.js'
import type { KeyChoice } from '../pipeline/keys.js'
import type { Kms } from '../types.js'
import { fillGasAndFees } from './ethereum-node.js'
import { type CallNode, RpcError } from './node.js'

const MAX_SENDS_UNDER_WAY = 2048
const MAX_NONCES_TRIED = 8

// Nodes give all of these one code, so only their words tell them apart. These are geth's, Nethermind's and Besu's.
const NONCE_IN_USE = /nonce too low|nonce is too low|oldnonce|replacement ?(transaction underpriced|notallowed)/i
const ALREADY_KNOWN = /already ?known|already imported|^known transaction/i

type Fields = Record<string, unknown>

/** A signed transaction, with the fields that were filled in. */
export type Signed = SignedEvmTransaction & { transaction: EvmTransaction; keyId: string }

/** Fills in, signs and sends the transactions of Ethereum's JSON-RPC. */
export interface EthereumTransactions {
  servedChain(): Promise<bigint | undefined>
  sign(caller: Caller, given: Fields): Promise<Signed>
  send(caller: Caller, given: Fields, node: CallNode): Promise<Hex>
}

export function keyAt(given: unknown): KeyChoice {
  const name = addressFrom('The sender', given)
  return { name, matches: ({ address }) => address.toLowerCase() === name }
}

const accountOf = (chainId: bigint, { from }: Fields): string => `${chainId}/${addressFrom('The sender', from)}`

export function createEthereumTransactions(
  kms: Kms,
  { chainId, node, nonceHoldMs }: { chainId?: bigint; node?: CallNode; nonceHoldMs: number },
): EthereumTransactions {
  const remember = createMemo<bigint>(1)
  const sendLines = new Map<string, Limiter>()
  let sendsUnderWay = 0

  async function servedChain(): Promise<bigint | undefined> {
    if (!node) return chainId
    const found = await remember('', async () => quantityFrom('eth_chainId', await node('eth_chainId', [])))
    if (found === (chainId ?? found)) return found
    throw new RingsumError('evm/unavailable', `The node is on chain ${found}, and the signer is set to ${chainId}.`)
  }

  async function whole(given: Fields, lowestNonce: bigint): Promise<Fields> {
    const served = await servedChain()
    const asked = quantityFrom('chainId', given.chainId ?? served)
    if (asked !== (served ?? asked)) throw invalid('chainId', `is ${asked}, and this signer serves chain ${served}`)
    if (!node) return { ...given, chainId: asked }

    async function nextNonce(node: CallNode): Promise<bigint> {
      const count = quantityFrom('nonce', await node('eth_getTransactionCount', [given.from, 'pending']))
      return kms.nonces.next(accountOf(asked, given), count > lowestNonce ? count : lowestNonce)
    }
    const [nonce, filled] = await Promise.all([given.nonce ?? nextNonce(node), fillGasAndFees(given, node)])
    return { ...filled, nonce, chainId: asked }
  }

  /** With `claimFrom`, the signer chooses a nonce from there on, and keeps it from other signers. */
  const sign = (caller: Caller, given: Fields, claimFrom?: bigint): Promise<Signed> =>
    kms.sign<Signed, 'secp256k1'>({
      ...EVM_WALLET,
      operation: 'evm.transaction',
      caller,
      key: keyAt(given.from),
      async decode(key) {
        const json = await whole(given, claimFrom ?? 0n)
        const [plan, transaction] = [await evmTransaction(() => json).decode(key), parseEvmTransaction(json)]
        const account = accountOf(transaction.chainId, given)
        return {
          ...plan,
          // People approve what the caller asked for, since what the node fills in will have changed by then.
          request: { ...given, chainId: transaction.chainId },
          records: claimFrom === undefined ? [] : [kms.nonces.claim(account, transaction.nonce)],
          sign: async (signer) => ({ ...(await plan.sign(signer)), transaction, keyId: key.id }),
        }
      },
    })

  /** Resolves once the node has the transaction. A proxy that retries can be refused because its first try went through. */
  async function deliver({ raw, hash }: Signed, node: CallNode): Promise<void> {
    await node('eth_sendRawTransaction', [toHex(raw)]).catch(async (error) => {
      if (!(error instanceof RpcError)) throw error
      if (ALREADY_KNOWN.test(error.message)) return
      if (!NONCE_IN_USE.test(error.message)) throw error
      const found = await node('eth_getTransactionByHash', [hash]).catch((cause) => {
        throw new RingsumError(
          'evm/unavailable',
          `The node refused the nonce of ${hash}, and did not say whether it has that transaction.`,
          { cause },
        )
      })
      if (!isJsonObject(found)) throw error
    })
  }

  async function signAndSend(caller: Caller, given: Fields, node: CallNode): Promise<Hex> {
    let claimFrom = given.nonce === undefined ? 0n : undefined
    for (let tried = 1; ; tried++) {
      const mayRetry = claimFrom !== undefined && tried < MAX_NONCES_TRIED
      const signed = await sign(caller, given, claimFrom).catch((error) => {
        if (!(mayRetry && isRingsumError(error, 'evm/nonce-taken'))) throw error
      })
      if (!signed) continue
      const { hash, transaction, keyId } = signed
      const failure = await deliver(signed, node).then(
        () => undefined,
        (error: unknown) => ({ error }),
      )
      const isInUse = failure?.error instanceof RpcError && NONCE_IN_USE.test(failure.error.message)
      const holdMs = !failure || isInUse ? nonceHoldMs : 0
      const sent = failure ? (failure.error instanceof RpcError ? false : undefined) : true
      const notes = { caller: caller.id, request_id: caller.requestId, key: keyId, transaction: hash, sent }
      // The transaction has left, and a caller who heard of a failure now would pay again. Health shows such a failure.
      await Promise.allSettled([
        (!failure || claimFrom !== undefined) &&
          kms.nonces.hold(accountOf(transaction.chainId, given), transaction.nonce, holdMs),
        kms.note({ ...notes, operation: 'evm.send', reason: failure && messageOf(failure.error) }),
      ])
      if (!failure) return hash
      if (!isInUse || !mayRetry) throw failure.error
      claimFrom = transaction.nonce + 1n
    }
  }

  return {
    servedChain,
    sign: (caller, given) => sign(caller, given),
    async send(caller, given, node) {
      const from = addressFrom('The sender', given.from)
      // The pipeline refuses and audits a stranger, which must not get a line of its own.
      if (!kms.keys(caller).some(({ address }) => address.toLowerCase() === from))
        return signAndSend(caller, given, node)
      if (sendsUnderWay >= MAX_SENDS_UNDER_WAY) throw new RingsumError('kms/busy', 'Too many transactions are waiting.')

      // One at a time for each account, so that its transactions reach the node in the order of their nonces.
      const inTurn = sendLines.get(from) ?? createLimiter(1)
      sendLines.set(from, inTurn)
      sendsUnderWay++
      return inTurn(() => signAndSend(caller, given, node)).finally(() => sendsUnderWay--)
    },
  }
}

/** geth's answer to `eth_signTransaction`, which web3.py expects. */
export function inGethForm({ raw, hash, signature, v, transaction }: Signed): object {
  const { type, maxFeePerGas, maxPriorityFeePerGas, data, accessList, authorizationList, ...rest } = transaction
  const tx = {
    ...rest,
    type: BigInt(type),
    to: rest.to ?? null,
    input: data,
    gasPrice: type < 2 ? maxFeePerGas : null,
    maxFeePerGas: type < 2 ? null : maxFeePerGas,
    maxPriorityFeePerGas: maxPriorityFeePerGas ?? null,
    ...(type > 0 && { accessList, yParity: v }),
    ...(type === 4 && { authorizationList }),
    ...{ v, r: BigInt(toHex(signature.subarray(0, 32))), s: BigInt(toHex(signature.subarray(32, 64))), hash },
  }
  const inHex = (_: string, value: unknown): unknown =>
    typeof value === 'bigint' ? `0x${value.toString(16)}` : value instanceof Uint8Array ? toHex(value) : value
  return JSON.parse(JSON.stringify({ raw, tx }, inHex))
}
