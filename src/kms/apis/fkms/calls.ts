import { type GasPrice, parseGasPrice } from '../../../cosmos/fees.js'
import { invalidField } from '../../../feeds/fields.js'
import { buildFlowTransaction } from '../../../feeds/flow/index.js'
import { buildIconTransaction } from '../../../feeds/icon/index.js'
import { buildSecretTransaction } from '../../../feeds/secret/index.js'
import { buildSorobanTransaction, type SorobanFields, simulateSoroban } from '../../../feeds/soroban/index.js'
import { buildXrplTransaction } from '../../../feeds/xrpl/index.js'
import type {
  SignFlowRequest,
  SignIconRequest,
  SignSecretRequest,
  SignSorobanRequest,
  SignXrplRequest,
} from '../../../gen/fkms/signer_pb.js'
import { NO_BYTES } from '../../../internal/bytes.js'
import type { HttpClient } from '../../../net/http.js'
import { type Call, inPayload, type OrderParts, partsOf, termOf } from './order.js'

const MAX_GAS_PRICE_CHARACTERS = 200

function feeIn({ fee }: { fee: string }): bigint {
  if (/^\d{1,20}$/.test(fee)) return BigInt(fee)
  throw invalidField('fee', 'a whole number of at most 20 digits')
}

export function xrplCall(request: SignXrplRequest): Call<Uint8Array> {
  const [payload, signed] = partsOf(request)
  return {
    chain: 'xrpl',
    account: termOf(payload, 'account'),
    read: () => ({
      signed,
      terms: { contract: { field: inPayload('oracleId'), value: `${payload.account}:${payload.oracleId}` } },
      feeField: inPayload('fee'),
      build: (parts) => buildXrplTransaction({ ...payload, ...parts, fee: feeIn(payload) }),
    }),
  }
}

export function iconCall(request: SignIconRequest): Call<Uint8Array> {
  const [payload, signed] = partsOf(request)
  return {
    chain: 'icon',
    account: termOf(payload, 'relayer'),
    read: () => ({
      signed,
      terms: { contract: termOf(payload, 'contractAddress'), network: termOf(payload, 'networkId') },
      feeField: inPayload('stepLimit'),
      build: (parts) => buildIconTransaction({ ...payload, ...parts }),
    }),
  }
}

export function flowCall(request: SignFlowRequest): Call<Uint8Array> {
  const [payload, signed] = partsOf(request)
  return {
    chain: 'flow',
    account: termOf(payload, 'address'),
    read: () => ({
      signed,
      terms: { contract: termOf(payload, 'contractAddress') },
      feeField: inPayload('computeLimit'),
      build: (parts) => buildFlowTransaction({ ...payload, ...parts }),
    }),
  }
}

export function sorobanCall(request: SignSorobanRequest, http?: HttpClient): Call<string> {
  const [payload, signed] = partsOf(request)
  const fieldsOf = (parts: OrderParts): SorobanFields => ({ ...payload, ...parts, fee: feeIn(payload) })
  return {
    chain: 'soroban',
    account: termOf(payload, 'sourceAccount'),
    read: () => ({
      signed,
      terms: {
        contract: termOf(payload, 'contractAddress'),
        network: termOf(payload, 'networkPassphrase'),
        rpcUrls: termOf(payload, 'rpcUrls'),
      },
      feeField: `${inPayload('fee')} with the resource fee`,
      build: (parts) =>
        buildSorobanTransaction({ ...fieldsOf(parts), resources: { transactionData: NO_BYTES, minResourceFee: 0n } }),
      async complete(parts, signal) {
        const resources = await simulateSoroban({ ...fieldsOf(parts), rpcUrls: payload.rpcUrls, http, signal })
        return buildSorobanTransaction({ ...fieldsOf(parts), resources })
      },
    }),
  }
}

function gasPriceIn(text: string): GasPrice {
  try {
    if (text.length <= MAX_GAS_PRICE_CHARACTERS) return parseGasPrice(text)
  } catch {
    // Reported below, without the caller's text.
  }
  throw invalidField(inPayload('gasPrices'), 'one price, such as 0.1uscrt')
}

export function secretCall(request: SignSecretRequest): Call<Uint8Array> {
  const [payload, signed] = partsOf(request)
  return {
    chain: 'secret',
    account: termOf(payload, 'sender'),
    read() {
      const gasPrice = gasPriceIn(payload.gasPrices)
      return {
        signed,
        terms: {
          contract: termOf(payload, 'contractAddress'),
          network: termOf(payload, 'chainId'),
          codeHash: termOf(payload, 'codeHash'),
          chainPubkey: termOf(payload, 'chainPubkey'),
          feeDenom: { field: `${inPayload('gasPrices')}'s coin`, value: gasPrice.denom },
        },
        feeField: `${inPayload('gasLimit')} at this price`,
        build: (parts) => buildSecretTransaction({ ...payload, ...parts, gasPrice }),
      }
    },
  }
}
