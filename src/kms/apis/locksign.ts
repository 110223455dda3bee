import type { Message } from '@bufbuild/protobuf'
import type { HandlerContext } from '@connectrpc/connect'
import { toHex, uncompressedPublicKey } from '../../evm/address.js'
import { invalid } from '../../evm/values.js'
import { EthereumSigner, type EthSignTransactionRequest } from '../../gen/locksign/ethereum_pb.js'
import { SolanaSigner } from '../../gen/locksign/solana_pb.js'
import type { Curve } from '../../keys/signer.js'
import { authenticated, type SignerApi } from '../api.js'
import {
  EVM_WALLET,
  evmMessage,
  evmTransaction,
  evmTypedData,
  type Operation,
  SOLANA_WALLET,
  solanaMessage,
  solanaTransaction,
} from '../operations.js'
import type { Kms } from '../types.js'
import { lookupTableReader, type SolanaApiOptions } from './solana-node.js'

const amountOf = (bytes: Uint8Array): string => (bytes.length > 0 ? toHex(bytes) : '0')

function jsonTransactionOf({ transaction }: EthSignTransactionRequest): object {
  if (!transaction.case) throw invalid('transaction', 'is required')
  const { chainId, nonce, gasLimit, to, value, data } = transaction.value
  const parts: Message[] = [
    transaction.value,
    ...(transaction.case === 'eip1559Tx' ? transaction.value.accessList : []),
  ]
  if (parts.some(({ $unknown }) => $unknown?.length))
    throw invalid('transaction', 'has a field that would not be signed')

  const common = { chainId, nonce, gasLimit, to: to.length > 0 ? toHex(to) : undefined, value: amountOf(value), data }
  if (transaction.case === 'legacyTx') return { ...common, gasPrice: amountOf(transaction.value.gasPrice) }
  const { maxFeePerGas, maxPriorityFeePerGas, accessList } = transaction.value
  return {
    ...common,
    maxFeePerGas: amountOf(maxFeePerGas),
    maxPriorityFeePerGas: amountOf(maxPriorityFeePerGas),
    accessList: accessList.map(({ address, storageKeys }) => ({ address: toHex(address), storageKeys })),
  }
}

/** locksign's `EthereumSigner` and `SolanaSigner`, for wallet keys. */
export function locksignApi(kms: Kms, options: SolanaApiOptions = {}): SignerApi {
  const readTables = lookupTableReader(options)
  function signing<I extends { keyId: string; requestId: string }, T, C extends Curve, O>(
    operationOf: (request: I) => Operation<T, C>,
    replyOf: (result: T, address: string) => O,
  ): (request: I, context: HandlerContext) => Promise<O> {
    return authenticated(kms, async (request: I, caller, { signal }) => {
      const { keyId: key, requestId } = request
      const result = await kms.sign({ ...operationOf(request), caller, key, requestId, signal })
      return replyOf(result, kms.key({ caller, key }).address)
    })
  }
  const withAddress = (signature: Uint8Array, publicKey: string) => ({ signature, publicKey })

  return {
    services(router) {
      router.service(EthereumSigner, {
        signMessage: signing(({ message }) => evmMessage(message), withAddress),
        signTypedData: signing(({ typedDataJson }) => evmTypedData(typedDataJson), withAddress),
        signTransaction: signing(
          (request) => evmTransaction(() => jsonTransactionOf(request)),
          ({ raw, hash, v, signature }) => ({
            signedTransaction: raw,
            txHash: hash,
            v: v < 2n ** 32n ? Number(v) : signature[64],
            r: signature.subarray(0, 32),
            s: signature.subarray(32, 64),
          }),
        ),
        getAddress: authenticated(kms, ({ keyId }, caller) => {
          const { address, publicKey } = kms.key({ ...EVM_WALLET, caller, key: keyId })
          return { address, publicKey: toHex(uncompressedPublicKey(publicKey)) }
        }),
      })
      router.service(SolanaSigner, {
        signMessage: signing(({ message }) => solanaMessage(message), withAddress),
        signTransaction: signing(
          ({ transaction, recentBlockhash }) => solanaTransaction(transaction, recentBlockhash, readTables),
          ({ raw, signature }) => ({ signedTransaction: raw, signature }),
        ),
        partialSign: signing(
          ({ transaction }) => solanaTransaction(transaction, undefined, readTables),
          ({ raw, signature }) => ({ transaction: raw, signature }),
        ),
        getPublicKey: authenticated(kms, ({ keyId }, caller) => {
          const { address, publicKey } = kms.key({ ...SOLANA_WALLET, caller, key: keyId })
          return { publicKey: address, publicKeyBytes: publicKey }
        }),
      })
    },
  }
}
