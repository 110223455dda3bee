import type { DescMessage, MessageShape } from '@bufbuild/protobuf'
import type { Any } from '@bufbuild/protobuf/wkt'
import { type MsgSend, MsgSendSchema } from '../gen/cosmos/bank_pb.js'
import { MsgGrantAllowanceSchema, MsgRevokeAllowanceSchema } from '../gen/cosmos/feegrant_pb.js'
import { MsgDelegateToGatewaySchema, MsgUndelegateFromGatewaySchema } from '../gen/pocket/application_pb.js'
import { MsgStakeApplicationSchema, MsgUnstakeApplicationSchema } from '../gen/pocket/application_stake_pb.js'
import { MsgStakeGatewaySchema, MsgUnstakeGatewaySchema } from '../gen/pocket/gateway_pb.js'
import { MsgCreateClaimSchema, type MsgSubmitProof, MsgSubmitProofSchema } from '../gen/pocket/proof_pb.js'
import type { Supplier } from '../gen/pocket/shared_pb.js'
import { MsgStakeSupplierSchema, MsgUnstakeSupplierSchema } from '../gen/pocket/supplier_pb.js'
import { unpackMessage } from '../internal/protobuf.js'
import { isAddress } from '../keys/address.js'
import type { SessionHeader } from '../session/index.js'
import { servicesAt } from '../staking/index.js'
import { grantAllowance, revokeAllowance } from './allowances.js'
import { checkClaimForm, createClaim } from './claims.js'
import { delegate, undelegate } from './delegations.js'
import { checkProofForm, submitProof } from './proofs.js'
import { stakeApplication, stakeGateway, stakeSupplier } from './stakes.js'
import { type Context, credit, debit, Rejection } from './state.js'
import { unstakeApplication, unstakeGateway, unstakeSupplier } from './unbonding.js'

/** A decoded message that is well formed. */
export interface Message {
  signer: string
  /** Near what the real chain charges, beyond the cost of the transaction and its bytes. */
  gas(context: Context): bigint
  run(context: Context): void
}

function send({ state }: Context, { fromAddress, toAddress, amount: coins }: MsgSend): void {
  const [coin, ...others] = coins
  if (!isAddress(toAddress)) throw new Rejection('the recipient is not a pokt address: invalid address', 'sdk', 7)
  if (coin?.denom !== 'upokt' || others.length > 0 || !/^[1-9]\d{0,76}$/.test(coin.amount))
    throw new Rejection('invalid coins', 'sdk', 10)
  debit(state, fromAddress, BigInt(coin.amount))
  credit(state, toAddress, BigInt(coin.amount))
}

/** Checking a session reads every supplier that is staked for its service. */
function claimGas({ state, height }: Context, { sessionHeader }: { sessionHeader?: SessionHeader }): bigint {
  const isStaked = (supplier: Supplier): boolean =>
    servicesAt(supplier, height).some(({ serviceId }) => serviceId === sessionHeader?.serviceId)
  return 34_000n + 945n * BigInt([...state.suppliers.values()].filter(isStaked).length)
}

/** A proof's bytes are paid for again as they are stored. */
const proofGas = (context: Context, message: MsgSubmitProof): bigint =>
  claimGas(context, message) + 40_000n + 30n * BigInt(message.proof.length)

function decodeAs<D extends DescMessage>(
  packed: Any,
  schema: D,
  gas: bigint | ((context: Context, message: MessageShape<D>) => bigint),
  run: (context: Context, message: MessageShape<D>) => void,
  checkForm?: (message: MessageShape<D>) => void,
): Message | undefined {
  const message = unpackMessage(schema, packed)
  if (!message) return undefined
  checkForm?.(message)
  // Each of these messages is signed by the address in its first field.
  const signer = String((message as Record<string, unknown>)[schema.fields[0]?.localName ?? ''])
  return {
    signer,
    gas: (context) => (typeof gas === 'bigint' ? gas : gas(context, message)),
    run: (context) => run(context, message),
  }
}

export function readMessage(packed: Any): Message {
  const message =
    decodeAs(packed, MsgCreateClaimSchema, claimGas, createClaim, checkClaimForm) ??
    decodeAs(packed, MsgSubmitProofSchema, proofGas, submitProof, checkProofForm) ??
    decodeAs(packed, MsgDelegateToGatewaySchema, 25_000n, delegate) ??
    decodeAs(packed, MsgUndelegateFromGatewaySchema, 25_000n, undelegate) ??
    decodeAs(packed, MsgStakeSupplierSchema, 60_000n, stakeSupplier) ??
    decodeAs(packed, MsgStakeApplicationSchema, 35_000n, stakeApplication) ??
    decodeAs(packed, MsgStakeGatewaySchema, 30_000n, stakeGateway) ??
    decodeAs(packed, MsgUnstakeSupplierSchema, 40_000n, unstakeSupplier) ??
    decodeAs(packed, MsgUnstakeApplicationSchema, 20_000n, unstakeApplication) ??
    decodeAs(packed, MsgUnstakeGatewaySchema, 15_000n, unstakeGateway) ??
    decodeAs(packed, MsgGrantAllowanceSchema, 15_000n, grantAllowance) ??
    decodeAs(packed, MsgRevokeAllowanceSchema, 5_000n, revokeAllowance) ??
    decodeAs(packed, MsgSendSchema, 20_000n, send)
  if (message) return message
  throw new Rejection(`the devnet cannot run ${packed.typeUrl}: tx parse error`, 'sdk', 2)
}
