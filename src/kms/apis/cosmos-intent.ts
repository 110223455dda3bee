import type { DescMessage, MessageShape } from '@bufbuild/protobuf'
import type { Any } from '@bufbuild/protobuf/wkt'
import { RingsumError } from '../../errors/index.js'
import { MsgSendSchema } from '../../gen/cosmos/bank_pb.js'
import type { Coin } from '../../gen/cosmos/coin_pb.js'
import { MsgExecSchema, MsgRevokeSchema } from '../../gen/cosmos/messages/authz_pb.js'
import * as distribution from '../../gen/cosmos/messages/distribution_pb.js'
import { MsgVoteSchema as BetaVoteSchema } from '../../gen/cosmos/messages/gov_beta_pb.js'
import { MsgVoteSchema } from '../../gen/cosmos/messages/gov_pb.js'
import { type MsgTransfer, MsgTransferSchema } from '../../gen/cosmos/messages/ibc_transfer_pb.js'
import { MsgMultiSendSchema } from '../../gen/cosmos/messages/multi_send_pb.js'
import { MsgUnjailSchema } from '../../gen/cosmos/messages/slashing_pb.js'
import * as staking from '../../gen/cosmos/messages/staking_pb.js'
import type { AuthInfo, TxBody } from '../../gen/cosmos/tx_pb.js'
import { equalBytes } from '../../internal/bytes.js'
import { decodeMessage, encodeMessage } from '../../internal/protobuf.js'
import type { Call, Intent, Transfer } from '../../policy/intent.js'

const MAX_EXEC_DEPTH = 6

/** All that a message does with funds, or `undefined` if that cannot be told. */
type Effect = { transfers?: Transfer[]; runs?: Any[] } | undefined

export const invalidTransaction = (message: string): RingsumError =>
  new RingsumError('cosmos/invalid-transaction', message)

/** Only if the bytes are the message's one encoding. Any other could hold what we miss and the chain does not. */
export function decodeExactly<D extends DescMessage>(schema: D, bytes: Uint8Array): MessageShape<D> | undefined {
  const message = decodeMessage(schema, bytes)
  return message && equalBytes(encodeMessage(schema, message), bytes) ? message : undefined
}

function amountOf({ amount }: Coin): bigint {
  // Go would read 010 as octal.
  if (/^(0|[1-9]\d{0,77})$/.test(amount)) return BigInt(amount)
  throw invalidTransaction("A coin's amount is a whole number, with no sign and no leading zero.")
}

const paid = (to: string, coins: readonly (Coin | undefined)[]): Transfer[] =>
  coins.flatMap((coin) => (coin ? { to, token: coin.denom, amount: amountOf(coin) } : []))

/** A memo can send the tokens on to someone else, and so can the application on another port. */
function sentAbroad({ sourcePort, sourceChannel, receiver, token, memo }: MsgTransfer): Effect {
  if (memo || sourcePort !== 'transfer') return undefined
  return { transfers: paid(receiver, [token]).map((transfer) => ({ ...transfer, channel: sourceChannel })) }
}

function effectOf({ typeUrl, value }: Any): Effect {
  function as<D extends DescMessage>(schema: D, effect: (message: MessageShape<D>) => Effect = () => ({})): Effect {
    const message = typeUrl === `/${schema.typeName}` ? decodeExactly(schema, value) : undefined
    return message && effect(message)
  }
  return (
    as(MsgSendSchema, ({ toAddress, amount }) => ({ transfers: paid(toAddress, amount) })) ??
    as(MsgMultiSendSchema, ({ outputs }) => ({ transfers: outputs.flatMap((one) => paid(one.address, one.coins)) })) ??
    as(MsgTransferSchema, sentAbroad) ??
    as(staking.MsgDelegateSchema, (one) => ({ transfers: paid(one.validatorAddress, [one.amount]) })) ??
    as(staking.MsgBeginRedelegateSchema, (one) => ({ transfers: paid(one.validatorDstAddress, [one.amount]) })) ??
    as(staking.MsgCancelUnbondingDelegationSchema, (one) => ({
      transfers: paid(one.validatorAddress, [one.amount]),
    })) ??
    as(staking.MsgUndelegateSchema) ??
    as(distribution.MsgWithdrawDelegatorRewardSchema) ??
    as(distribution.MsgWithdrawValidatorCommissionSchema) ??
    as(MsgVoteSchema) ??
    as(BetaVoteSchema) ??
    as(MsgUnjailSchema) ??
    as(MsgRevokeSchema) ??
    as(MsgExecSchema, ({ msgs }) => ({ runs: msgs }))
  )
}

/** Each message is a call named by its type URL, and so is each that a `MsgExec` carries. */
export function cosmosIntent(body: TxBody, { fee }: AuthInfo): Pick<Intent, 'calls' | 'transfers' | 'maxFee'> {
  const calls: Call[] = []
  const transfers: Transfer[] = []
  function add(message: Any, depth: number): void {
    const effect = effectOf(message)
    if (message.typeUrl === `/${MsgExecSchema.typeName}` && (!effect || depth === MAX_EXEC_DEPTH))
      throw invalidTransaction('A MsgExec is malformed, or nested too deeply.')
    // Nothing tells which denomination is the chain's own, so a limit on "value" cannot bound a message that spends.
    calls.push({ method: message.typeUrl, decoded: Boolean(effect), unbounded: !effect || Boolean(effect.transfers) })
    for (const transfer of effect?.transfers ?? []) transfers.push(transfer)
    for (const inner of effect?.runs ?? []) add(inner, depth + 1)
  }
  for (const message of [...body.messages, ...body.extensionOptions, ...body.nonCriticalExtensionOptions])
    add(message, 0)
  return { calls, transfers, maxFee: (fee?.amount ?? []).reduce((sum, coin) => sum + amountOf(coin), 0n) }
}
