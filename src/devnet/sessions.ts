import { create } from '@bufbuild/protobuf'
import type { ActiveSession } from '../chain/index.js'
import { SessionSchema } from '../gen/pocket/session_pb.js'
import { sessionId, supplierRank } from '../session/header.js'
import { sessionAt } from '../session/index.js'
import { servicesAt } from '../staking/index.js'
import { type Context, Rejection, sharedAt, spendLimitAt, upokt } from './state.js'

/** The session of an application and a service at a height, drawn as the real chain draws it. */
export function sessionOf(
  context: Context,
  applicationAddress: string,
  serviceId: string,
  height: bigint,
): ActiveSession {
  const { rules, state } = context
  if (height > context.height)
    throw new Rejection(`block height ${height} is ahead of the last committed, ${context.height}`)
  const { number, start, end } = sessionAt(sharedAt(context, height), height)
  const isActive = ({ unstakeSessionEndHeight: last }: { unstakeSessionEndHeight: bigint }): boolean =>
    last === 0n || end <= last

  const application = state.applications.get(applicationAddress)
  if (!application) throw new Rejection('the application is not staked')
  if (!isActive(application)) throw new Rejection('the application is unbonding')
  const former = state.formerServices.get(applicationAddress)?.find(({ until }) => end <= until)
  if ((former ?? application.serviceConfigs[0])?.serviceId !== serviceId) {
    throw new Rejection('the application is not staked for this service')
  }

  const seed = { blockHash: rules.blockHash(start), serviceId, applicationAddress, startHeight: start }
  const candidates = [...state.suppliers.values()]
    .map((supplier) => ({
      ...supplier,
      services: servicesAt(supplier, height).filter((config) => config.serviceId === serviceId),
      serviceConfigHistory: [],
    }))
    .filter((supplier) => supplier.services.length > 0 && isActive(supplier))
  if (candidates.length === 0) throw new Rejection('no supplier is staked for this service')
  if (candidates.length > rules.suppliersPerSession) {
    candidates.sort((a, b) => Number(supplierRank(seed, a.operatorAddress) - supplierRank(seed, b.operatorAddress)))
  }

  const id = sessionId(seed)
  const limit = spendLimitAt(state, application, end)
  return create(SessionSchema, {
    header: {
      applicationAddress,
      serviceId,
      sessionId: id,
      sessionStartBlockHeight: start,
      sessionEndBlockHeight: end,
    },
    sessionId: id,
    sessionNumber: number,
    numBlocksPerSession: end - start + 1n,
    application: { ...application, perSessionSpendLimit: limit > 0n ? upokt(limit) : undefined },
    suppliers: candidates.slice(0, rules.suppliersPerSession),
  }) as ActiveSession
}
