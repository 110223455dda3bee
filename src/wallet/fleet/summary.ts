// What a person reads before a transaction is signed or sent. It is made from the very bytes, so a file cannot misstate it.

import type { DescMessage, MessageShape } from '@bufbuild/protobuf'
import { type Any, timestampDate } from '@bufbuild/protobuf/wkt'
import { RingsumError } from '../../errors/index.js'
import { MsgSendSchema } from '../../gen/cosmos/bank_pb.js'
import type { Coin } from '../../gen/cosmos/coin_pb.js'
import {
  BasicAllowanceSchema,
  MsgGrantAllowanceSchema,
  MsgRevokeAllowanceSchema,
} from '../../gen/cosmos/feegrant_pb.js'
import { MsgDelegateToGatewaySchema, MsgUndelegateFromGatewaySchema } from '../../gen/pocket/application_pb.js'
import { MsgStakeApplicationSchema, MsgUnstakeApplicationSchema } from '../../gen/pocket/application_stake_pb.js'
import { MsgStakeGatewaySchema, MsgUnstakeGatewaySchema } from '../../gen/pocket/gateway_pb.js'
import type { SupplierServiceConfig } from '../../gen/pocket/shared_pb.js'
import {
  type MsgStakeSupplier,
  MsgStakeSupplierSchema,
  MsgUnstakeSupplierSchema,
} from '../../gen/pocket/supplier_pb.js'
import { unpackMessage } from '../../internal/protobuf.js'
import { upoktIn } from '../../staking/coins.js'
import { formatPokt } from '../amounts.js'

export const inPokt = (upokt: bigint): string => `${formatPokt(upokt)} POKT`

function describeCoin(coin: Coin | undefined): string {
  const amount = upoktIn(coin)
  return amount === undefined ? `${coin?.amount ?? 0}${coin?.denom ?? 'upokt'}` : inPokt(amount)
}

export const describeCoins = (coins: readonly Coin[]): string => coins.map(describeCoin).join(' and ') || 'nothing'

function describeService({ serviceId, endpoints, revShare }: SupplierServiceConfig): string {
  const urls = [...new Set(endpoints.map(({ url }) => url))].join(' and ')
  const shares = revShare.map(({ address, revSharePercentage }) => `${revSharePercentage}% to ${address}`)
  return `"${serviceId}" at ${urls}, paying ${shares.join(' and ')}`
}

function describeSupplier({ operatorAddress, ownerAddress, stake, services }: MsgStakeSupplier): string {
  const amount = stake ? `a stake of ${describeCoin(stake)}` : 'its present stake'
  const offers = services.length > 0 ? `, to offer ${services.map(describeService).join('; ')}` : ''
  return `Gives the supplier ${operatorAddress} ${amount}, owned by ${ownerAddress}${offers}`
}

const unknownType = (typeUrl = ''): RingsumError =>
  new RingsumError('cosmos/invalid-transaction', `${typeUrl} cannot be put into words here. Use pocketd for it.`)

function describeAllowance(packed: Any | undefined): string {
  const allowance = unpackMessage(BasicAllowanceSchema, packed)
  if (!allowance) throw unknownType(packed?.typeUrl)
  const { spendLimit, expiration } = allowance
  const limit = spendLimit.length > 0 ? `up to ${describeCoins(spendLimit)}` : 'ANY AMOUNT'
  return `${limit} of the signer's on gas${expiration ? `, until ${timestampDate(expiration).toISOString()}` : ''}`
}

interface Kind {
  schema: DescMessage
  read(packed: Any): { signer: string; text: string } | undefined
}

const kind = <D extends DescMessage>(schema: D, describe: (message: MessageShape<D>) => string): Kind => ({
  schema,
  read(packed) {
    const message = unpackMessage(schema, packed)
    // Each of these messages is signed by the address in its first field.
    const signer = String((message as Record<string, unknown> | undefined)?.[schema.fields[0]?.localName ?? ''])
    return message && { signer, text: `${describe(message)}.` }
  },
})

const kinds = (): Kind[] => [
  kind(MsgSendSchema, ({ amount, toAddress }) => `Sends ${describeCoins(amount)} to ${toAddress}`),
  kind(MsgGrantAllowanceSchema, ({ grantee, allowance }) => `Lets ${grantee} spend ${describeAllowance(allowance)}`),
  kind(MsgRevokeAllowanceSchema, ({ grantee }) => `Ends the allowance of ${grantee}`),
  kind(MsgStakeSupplierSchema, describeSupplier),
  kind(MsgUnstakeSupplierSchema, ({ operatorAddress }) => `Unstakes the supplier ${operatorAddress}`),
  kind(MsgStakeApplicationSchema, ({ stake, services, perSessionSpendLimit: limit }) => {
    const spending = limit ? `, and a spend limit of ${describeCoin(limit)}` : ''
    return `Gives the application a stake of ${describeCoin(stake)} for "${services.map((one) => one.serviceId)}"${spending}`
  }),
  kind(MsgUnstakeApplicationSchema, () => 'Unstakes the application'),
  kind(MsgStakeGatewaySchema, ({ stake }) => `Gives the gateway a stake of ${describeCoin(stake)}`),
  kind(MsgUnstakeGatewaySchema, () => 'Unstakes the gateway'),
  kind(MsgDelegateToGatewaySchema, ({ gatewayAddress }) => `Lets ${gatewayAddress} spend the application's stake`),
  kind(MsgUndelegateFromGatewaySchema, ({ gatewayAddress }) => `Ends the delegation to ${gatewayAddress}`),
]

/** The types that {@link describeMessage} knows. */
export const describedTypes = (): DescMessage[] => [...kinds().map(({ schema }) => schema), BasicAllowanceSchema]

/**
 * Says what a message does, in one sentence, and whose signature it needs.
 * @throws `cosmos/invalid-transaction` for a type that it does not know.
 */
export function describeMessage(packed: Any): { signer: string; text: string } {
  const [described] = kinds().flatMap(({ read }) => read(packed) ?? [])
  if (described) return described
  throw unknownType(packed.typeUrl)
}
