// Amino JSON is the older form of what is signed, and the only one that a Ledger shows and signs.

import { type DescMessage, toJson } from '@bufbuild/protobuf'
import type { Any } from '@bufbuild/protobuf/wkt'
import type { UnsignedTransaction } from '../cosmos/index.js'
import { RingsumError } from '../errors/index.js'
import { MsgSendSchema } from '../gen/cosmos/bank_pb.js'
import { MsgDelegateToGatewaySchema, MsgUndelegateFromGatewaySchema } from '../gen/pocket/application_pb.js'
import { MsgStakeApplicationSchema, MsgUnstakeApplicationSchema } from '../gen/pocket/application_stake_pb.js'
import { MsgStakeGatewaySchema, MsgUnstakeGatewaySchema } from '../gen/pocket/gateway_pb.js'
import { MsgStakeSupplierSchema, MsgUnstakeSupplierSchema } from '../gen/pocket/supplier_pb.js'
import { utf8 } from '../internal/bytes.js'
import { isJsonObject } from '../internal/json.js'
import { unpackMessage } from '../internal/protobuf.js'

/** CosmJS calls this `StdFee`. */
export interface AminoFee {
  readonly amount: readonly { readonly denom: string; readonly amount: string }[]
  readonly gas: string
  readonly granter?: string
  readonly payer?: string
}

/** CosmJS calls this `StdSignDoc`. */
export interface AminoSignDoc {
  readonly chain_id: string
  readonly account_number: string
  readonly sequence: string
  readonly fee: AminoFee
  readonly msgs: readonly { readonly type: string; readonly value: unknown }[]
  readonly memo: string
  readonly timeout_height?: string
}

const SCHEMAS: readonly DescMessage[] = [
  MsgSendSchema,
  MsgStakeApplicationSchema,
  MsgUnstakeApplicationSchema,
  MsgDelegateToGatewaySchema,
  MsgUndelegateFromGatewaySchema,
  MsgStakeGatewaySchema,
  MsgUnstakeGatewaySchema,
  MsgStakeSupplierSchema,
  MsgUnstakeSupplierSchema,
]

function aminoMessageOf(packed: Any): AminoSignDoc['msgs'][number] {
  for (const schema of SCHEMAS) {
    const message = unpackMessage(schema, packed)
    if (!message) continue
    // Pocket gives its own messages no Amino names, so the chain calls them by their type URLs.
    const type = schema === MsgSendSchema ? 'cosmos-sdk/MsgSend' : packed.typeUrl
    return { type, value: toJson(schema, message, { useProtoFieldName: true, enumAsInteger: true }) }
  }
  throw new RingsumError(
    'argument/invalid',
    `This wallet signs only Amino JSON, and ${packed.typeUrl} is not among the messages that we can write in it.`,
  )
}

export function aminoSignDocOf({ body, fee, chainId, accountNumber, sequence }: UnsignedTransaction): AminoSignDoc {
  return {
    chain_id: chainId,
    account_number: `${accountNumber}`,
    sequence: `${sequence}`,
    fee: {
      amount: fee.amount.map(({ denom, amount }) => ({ denom, amount })),
      gas: `${fee.gasLimit}`,
      ...(fee.granter && { granter: fee.granter }),
      ...(fee.payer && { payer: fee.payer }),
    },
    msgs: body.messages.map(aminoMessageOf),
    memo: body.memo,
    ...(body.timeoutHeight > 0n && { timeout_height: `${body.timeoutHeight}` }),
  }
}

/** The chain sorts the keys, and escapes what Go's JSON escapes. */
export function aminoSignBytesOf(doc: AminoSignDoc): Uint8Array {
  const sorted = (_: string, value: unknown): unknown =>
    isJsonObject(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value
  const escaped = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`
  return utf8(JSON.stringify(doc, sorted).replace(/[<>&\u2028\u2029]/g, escaped))
}
