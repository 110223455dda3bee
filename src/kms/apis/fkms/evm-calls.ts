import { type DescMessage, fromBinary, type MessageShape } from '@bufbuild/protobuf'
import { buildEvmTransaction, decodeEvmPreimage, type EvmFees } from '../../../feeds/evm/index.js'
import { invalidField } from '../../../feeds/fields.js'
import {
  type EitherSignEvmRequest,
  type EvmSignerPayload,
  EvmSignerPayloadSchema,
  type Tss,
  TssSchema,
} from '../../../gen/fkms/signer_pb.js'
import { bytesToBigInt, textOf } from '../../../internal/bytes.js'
import { blaming, type Call, inPayload, partsOf, termOf } from './order.js'

/** The tag of a payload's first field. No address begins with it. */
const PAYLOAD_START = 0x0a

/** The relayer has built the transaction, and wants its signature alone. */
function rawCall(address: string, message: Uint8Array): Call<Uint8Array> {
  return {
    chain: 'evm',
    account: { field: 'address', value: address },
    read() {
      const relay = blaming('message', () => decodeEvmPreimage(message))
      return {
        signed: { field: 'message', value: relay.signed },
        terms: {
          contract: { field: "message's recipient", value: relay.to },
          network: { field: "message's chain id", value: `${relay.chainId}` },
        },
        feeField: "message's gas",
        build: () => ({ ...buildEvmTransaction(relay), withSignature: (signature) => signature }),
      }
    },
  }
}

function feesOf(payload: EvmSignerPayload): EvmFees {
  function wei(name: 'gasPrice' | 'gasFeeCap' | 'gasTipCap'): bigint {
    if (payload[name].length > 32) throw invalidField(name, 'at most 128 bits')
    return bytesToBigInt(payload[name])
  }
  const hasCaps = payload.gasFeeCap.length + payload.gasTipCap.length > 0
  if (payload.gasPrice.length > 0 === hasCaps)
    throw invalidField('gasPrice', 'given, or else gas_fee_cap, and not both')
  // Go writes a zero as no bytes, so a missing tip is a tip of zero.
  return hasCaps ? { gasFeeCap: wei('gasFeeCap'), gasTipCap: wei('gasTipCap') } : { gasPrice: wei('gasPrice') }
}

function structuredCall(request: { signerPayload?: EvmSignerPayload; tss?: Tss }): Call<Uint8Array> {
  const [payload, signed] = partsOf(request)
  const { chainId, nonce, to, gasLimit } = payload
  return {
    chain: 'evm',
    account: termOf(payload, 'address'),
    read: () => ({
      signed,
      terms: { contract: termOf(payload, 'to'), network: { field: inPayload('chainId'), value: `${chainId}` } },
      feeField: `${inPayload('gasLimit')} at this price`,
      build: () => buildEvmTransaction({ chainId, nonce, to, gasLimit, ...feesOf(payload), signed: signed.value }),
    }),
  }
}

function nested<Schema extends DescMessage>(
  field: string,
  schema: Schema,
  bytes: Uint8Array,
): MessageShape<Schema> | undefined {
  try {
    return bytes.length > 0 ? fromBinary(schema, bytes) : undefined
  } catch {
    throw invalidField(field, `a ${schema.name} message`)
  }
}

export function evmCall(request: EitherSignEvmRequest): Call<Uint8Array> {
  const { first, second } = request
  if (request.signerPayload || request.tss) return structuredCall(request)
  if (request.address) return rawCall(request.address, request.message)
  if (first.length === 0) throw invalidField('address or signer_payload', 'given')
  if (first[0] !== PAYLOAD_START) return rawCall(textOf(first), second)
  const signerPayload = nested('signer_payload', EvmSignerPayloadSchema, first)
  return structuredCall({ signerPayload, tss: nested('tss', TssSchema, second) })
}
