import type { DescMessage, DescMethodUnary, MessageInitShape, MessageShape } from '@bufbuild/protobuf'
import { Code, ConnectError } from '@connectrpc/connect'
import { Query as Auth, BaseAccountSchema } from '../gen/cosmos/auth_pb.js'
import { Query as Bank } from '../gen/cosmos/bank_pb.js'
import { Query as FeeGrants } from '../gen/cosmos/feegrant_pb.js'
import { Service as NodeInfo } from '../gen/cosmos/node_info_pb.js'
import { Service as NodeService } from '../gen/cosmos/node_pb.js'
import { PubKeySchema } from '../gen/cosmos/secp256k1_pb.js'
import { Service as TxService } from '../gen/cosmos/tx_pb.js'
import { Query as Applications } from '../gen/pocket/application_pb.js'
import { Query as Gateways } from '../gen/pocket/gateway_pb.js'
import { Query as Proofs } from '../gen/pocket/proof_pb.js'
import { Query as Services } from '../gen/pocket/service_pb.js'
import { Query as Sessions } from '../gen/pocket/session_pb.js'
import { Query as Shared } from '../gen/pocket/shared_pb.js'
import { Query as Suppliers } from '../gen/pocket/supplier_pb.js'
import { Query as Tokenomics } from '../gen/pocket/tokenomics_pb.js'
import { packMessage } from '../internal/protobuf.js'
import { servicesAt } from '../staking/index.js'
import { grantsOf } from './allowances.js'
import { difficultyAt } from './difficulty.js'
import type { Ledger } from './ledger.js'
import { sessionOf } from './sessions.js'
import { tokenomicsParams } from './settlement.js'
import { type Context, claimKey, Rejection, sharedAt, upokt } from './state.js'
import { MIN_GAS_PRICE, simulate } from './transactions.js'

/** One gRPC method of the node. It throws only a `ConnectError`. */
export interface QueryRoute {
  method: DescMethodUnary
  answer(request: MessageShape<DescMessage>, context: Context): MessageInitShape<DescMessage>
}

function found<T>(value: T | undefined, what: string): T {
  if (value === undefined) throw new ConnectError(`${what} not found`, Code.NotFound)
  return value
}

/** The chain as a query sees it that names this height, or that names none. */
export function contextFor(ledger: Ledger, height: string | null | undefined): Context {
  const context = Number(height) > 0 ? ledger.contextAt(BigInt(Number(height))) : ledger.context()
  if (context) return context
  throw new ConnectError(`failed to load state at height ${height}: invalid request`, Code.InvalidArgument)
}

export function queryRoutes(): QueryRoute[] {
  function route<I extends DescMessage, O extends DescMessage>(
    method: DescMethodUnary<I, O>,
    answer: (request: MessageShape<I>, context: Context) => MessageInitShape<O>,
    statusOfRejection = Code.Internal,
  ): QueryRoute {
    return {
      method,
      answer(request, context) {
        try {
          return answer(request as MessageShape<I>, context)
        } catch (error) {
          throw error instanceof Rejection
            ? new ConnectError(error.message, statusOfRejection)
            : ConnectError.from(error)
        }
      },
    }
  }

  return [
    route(Shared.method.params, (_, { rules }) => ({ params: rules.shared })),
    route(Shared.method.paramsAtHeight, ({ height }, context) => ({ params: sharedAt(context, height) })),
    route(Proofs.method.params, (_, { rules }) => ({ params: rules.proof })),
    route(Sessions.method.params, (_, { rules }) => ({
      params: { numSuppliersPerSession: BigInt(rules.suppliersPerSession) },
    })),
    route(Sessions.method.getSession, ({ applicationAddress, serviceId, blockHeight }, context) => ({
      session: sessionOf(context, applicationAddress, serviceId, blockHeight > 0n ? blockHeight : context.height),
    })),
    route(Applications.method.application, ({ address }, { state }) => ({
      application: found(state.applications.get(address), 'application'),
    })),
    route(Suppliers.method.supplier, ({ operatorAddress }, { state, height }) => {
      const supplier = found(state.suppliers.get(operatorAddress), 'supplier')
      return { supplier: { ...supplier, services: servicesAt(supplier, height) } }
    }),
    route(Gateways.method.gateway, ({ address }, { state }) => ({
      gateway: found(state.gateways.get(address), 'gateway'),
    })),
    route(Suppliers.method.params, (_, { rules: { staking } }) => ({
      params: { minStake: upokt(staking.minStake.supplier), stakingFee: upokt(staking.supplierStakingFee) },
    })),
    route(Applications.method.params, (_, { rules: { staking } }) => ({
      params: { minStake: upokt(staking.minStake.application), maxDelegatedGateways: staking.maxDelegatedGateways },
    })),
    route(Gateways.method.params, (_, { rules }) => ({ params: { minStake: upokt(rules.staking.minStake.gateway) } })),
    route(NodeInfo.method.getNodeInfo, (_, { rules }) => ({
      defaultNodeInfo: { network: rules.chainId },
      applicationVersion: { version: rules.version },
    })),
    route(Services.method.service, ({ id }, { state }) => ({ service: found(state.services.get(id), 'service') })),
    route(Services.method.allServices, (_, { state }) => ({ service: [...state.services.values()] })),
    route(Services.method.computeUnitsPerRelayAtHeight, ({ serviceId }, { state }) => ({
      computeUnitsPerRelay: found(state.services.get(serviceId), 'service').computeUnitsPerRelay,
    })),
    route(Services.method.relayMiningDifficultyAtHeight, ({ serviceId, blockHeight }, context) => {
      found(context.state.services.get(serviceId), 'service')
      const { from, relaysAverage, targetHash } = difficultyAt(context, serviceId, blockHeight)
      return { relayMiningDifficulty: { serviceId, blockHeight: from, numRelaysEma: relaysAverage, targetHash } }
    }),
    route(Proofs.method.claim, ({ sessionId, supplierOperatorAddress }, { state }) => ({
      claim: found(state.claims.get(claimKey(sessionId, supplierOperatorAddress)), 'claim'),
    })),
    route(Auth.method.account, ({ address }, { state }) => {
      const { number: accountNumber, sequence, publicKey } = found(state.accounts.get(address), 'account')
      const pubKey = publicKey && packMessage(PubKeySchema, { key: publicKey })
      return { account: packMessage(BaseAccountSchema, { address, pubKey, accountNumber, sequence }) }
    }),
    route(Bank.method.balance, ({ address, denom }, { state }) => ({
      balance: { ...upokt((denom === 'upokt' && state.accounts.get(address)?.balance) || 0n), denom },
    })),
    route(FeeGrants.method.allowancesByGranter, ({ granter }, context) => ({ allowances: grantsOf(context, granter) })),
    route(Proofs.method.allClaims, ({ supplierOperatorAddress: wanted }, { state }) => ({
      claims: [...state.claims.values()].filter((claim) => !wanted || claim.supplierOperatorAddress === wanted),
    })),
    route(Applications.method.allApplications, (_, { state }) => ({ applications: [...state.applications.values()] })),
    route(Tokenomics.method.params, (_, { rules }) => ({ params: tokenomicsParams(rules.tokenomics) })),
    route(NodeService.method.config, () => ({ minimumGasPrice: MIN_GAS_PRICE })),
    route(
      TxService.method.simulate,
      ({ txBytes }, context) => ({ gasInfo: { gasUsed: simulate(context, txBytes) } }),
      Code.Unknown,
    ),
  ]
}
