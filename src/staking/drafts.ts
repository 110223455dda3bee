import { create, type DescMessage, type MessageInitShape, type MessageShape } from '@bufbuild/protobuf'
import type { Any } from '@bufbuild/protobuf/wkt'
import { RingsumError } from '../errors/index.js'
import { MsgDelegateToGatewaySchema, MsgUndelegateFromGatewaySchema } from '../gen/pocket/application_pb.js'
import { MsgStakeApplicationSchema, MsgUnstakeApplicationSchema } from '../gen/pocket/application_stake_pb.js'
import { MsgStakeGatewaySchema, MsgUnstakeGatewaySchema } from '../gen/pocket/gateway_pb.js'
import { ConfigOptions, type SupplierServiceConfigSchema } from '../gen/pocket/shared_pb.js'
import { MsgStakeSupplierSchema, MsgUnstakeSupplierSchema } from '../gen/pocket/supplier_pb.js'
import { packMessage } from '../internal/protobuf.js'
import { isAddress } from '../keys/address.js'
import { RPC_TYPES } from '../relay/index.js'
import type { RevenueShares, StakedService, StakeSupplier, StakingAction } from './actions.js'
import {
  judgeApplicationStake,
  judgeApplicationUnstake,
  judgeDelegation,
  judgeGatewayStake,
  judgeGatewayUnstake,
  judgeUndelegation,
} from './application-rules.js'
import { upokt } from './coins.js'
import { judgeSupplierStake, judgeSupplierUnstake } from './supplier-rules.js'
import type { Judge, Verdict, View } from './verdict.js'

/** What of the chain a message's rules read. */
export interface Subjects {
  supplier?: string
  application?: string
  gateway?: string
  serviceIds?: readonly string[]
}

/** An action as the chain's message, not yet checked. */
export interface Draft {
  message: Any
  subjects: Subjects
  judge(view: View): Verdict
}

function draft<D extends DescMessage>(
  schema: D,
  fields: MessageInitShape<D>,
  judge: Judge<MessageShape<D>>,
  subjects: Subjects,
): Draft {
  return { message: packMessage(schema, fields), subjects, judge: (view) => judge(create(schema, fields), view) }
}

/** An address is valid in capitals too, but the chain compares addresses as text. */
const canonical = (address: string): string => (isAddress(address) ? address.toLowerCase() : address)

function percentage(share: number): bigint {
  if (Number.isSafeInteger(share) && share >= 0) return BigInt(share)
  throw new RingsumError('argument/invalid', `A revenue share is a whole number from 1 to 100, not ${share}.`)
}

function serviceConfig(
  { serviceId, endpoints, shares }: StakedService,
  defaultShares: RevenueShares,
): MessageInitShape<typeof SupplierServiceConfigSchema> {
  return {
    serviceId,
    endpoints: endpoints.map(({ url, rpcType, timeout }) => ({
      url,
      rpcType: RPC_TYPES[rpcType],
      configs: timeout === undefined ? [] : [{ key: ConfigOptions.TIMEOUT, value: timeout }],
    })),
    revShare: Object.entries(shares ?? defaultShares).map(([address, share]) => ({
      address: canonical(address),
      revSharePercentage: percentage(share),
    })),
  }
}

function supplierDraft(action: StakeSupplier, signer: string): Draft {
  const ownerAddress = canonical(action.ownerAddress)
  const operatorAddress = canonical(action.operatorAddress ?? ownerAddress)
  const { services = [], defaultShares = { [ownerAddress]: 100 } } = action
  const fields = {
    signer,
    ownerAddress,
    operatorAddress,
    stake: action.stake === undefined ? undefined : upokt(action.stake),
    services: services.map((service) => serviceConfig(service, defaultShares)),
  }
  const serviceIds = services.map(({ serviceId }) => serviceId)
  return draft(MsgStakeSupplierSchema, fields, judgeSupplierStake, { supplier: operatorAddress, serviceIds })
}

/** `address` is the signer's. */
export function draftOf(action: StakingAction, address: string): Draft {
  switch (action.type) {
    case 'stake-supplier':
      return supplierDraft(action, address)
    case 'stake-application': {
      const { stake, serviceId, spendLimit } = action
      const perSessionSpendLimit = spendLimit === undefined ? undefined : upokt(spendLimit)
      const fields = { address, stake: upokt(stake), services: [{ serviceId }], perSessionSpendLimit }
      const subjects = { application: address, serviceIds: [serviceId] }
      return draft(MsgStakeApplicationSchema, fields, judgeApplicationStake, subjects)
    }
    case 'stake-gateway':
      return draft(MsgStakeGatewaySchema, { address, stake: upokt(action.stake) }, judgeGatewayStake, {
        gateway: address,
      })
    case 'unstake-supplier': {
      const supplier = canonical(action.operatorAddress ?? address)
      const fields = { signer: address, operatorAddress: supplier }
      return draft(MsgUnstakeSupplierSchema, fields, judgeSupplierUnstake, { supplier })
    }
    case 'unstake-application':
      return draft(MsgUnstakeApplicationSchema, { address }, judgeApplicationUnstake, { application: address })
    case 'unstake-gateway':
      return draft(MsgUnstakeGatewaySchema, { address }, judgeGatewayUnstake, { gateway: address })
    case 'delegate':
    case 'undelegate': {
      const fields = { appAddress: address, gatewayAddress: canonical(action.gatewayAddress) }
      const subjects = { application: address, gateway: fields.gatewayAddress }
      return action.type === 'delegate'
        ? draft(MsgDelegateToGatewaySchema, fields, judgeDelegation, subjects)
        : draft(MsgUndelegateFromGatewaySchema, fields, judgeUndelegation, subjects)
    }
    default:
      throw new RingsumError('argument/invalid', `"${(action as StakingAction).type}" is not a staking action.`)
  }
}
