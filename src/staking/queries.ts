import type { Chain } from '../chain/index.js'
import { allPages } from '../chain/queries.js'
import { query, required, unlessNotFound } from '../cosmos/query.js'
import { Query as Applications } from '../gen/pocket/application_pb.js'
import { type Gateway, Query as Gateways } from '../gen/pocket/gateway_pb.js'
import { Query as Services } from '../gen/pocket/service_pb.js'
import type { Service } from '../gen/pocket/shared_pb.js'
import { Query as Suppliers } from '../gen/pocket/supplier_pb.js'
import { stringifyJson } from '../internal/json.js'
import { createLimiter } from '../internal/limiter.js'
import { isAddress } from '../keys/address.js'
import { isServiceId } from '../session/index.js'
import { amountOf } from './coins.js'
import type { Subjects } from './drafts.js'
import type { StakingParams, View } from './verdict.js'

const CONCURRENT_QUERIES = 16

/** The minimum stakes and the other terms, as they are now. */
export async function queryStakingParams({ transport }: Chain): Promise<StakingParams> {
  const [supplier, application, gateway] = await Promise.all([
    query(transport, Suppliers.method.params, {}).then(({ params }) => required(params, 'parameters')),
    query(transport, Applications.method.params, {}).then(({ params }) => required(params, 'parameters')),
    query(transport, Gateways.method.params, {}).then(({ params }) => required(params, 'parameters')),
  ])
  return {
    minStake: {
      supplier: amountOf(supplier.minStake),
      application: amountOf(application.minStake),
      gateway: amountOf(gateway.minStake),
    },
    supplierStakingFee: amountOf(supplier.stakingFee),
    maxDelegatedGateways: application.maxDelegatedGateways,
  }
}

/** The gateway that is staked at an address. */
export async function queryGateway({ transport }: Chain, address: string): Promise<Gateway | undefined> {
  return (await query(transport, Gateways.method.gateway, { address }).catch(unlessNotFound))?.gateway
}

/** Lists every service that can be staked for, up to 20,000. */
export async function queryServices({ transport }: Chain): Promise<Service[]> {
  const pages = await allPages((pagination) =>
    query(transport, Services.method.allServices, { pagination, dehydrated: true }),
  )
  return pages.flatMap(({ service }) => service)
}

/** What is malformed is not asked about: the rules report it. */
async function lookUp<T>(
  address: string | undefined,
  load: (address: string) => Promise<T | undefined>,
): Promise<Map<string, T>> {
  const found = address !== undefined && isAddress(address) ? await load(address) : undefined
  return new Map(address !== undefined && found ? [[address, found]] : [])
}

export async function viewOf(chain: Chain, subjects: Subjects): Promise<View> {
  // First, because the chain's cache keeps each answer for as long as it knows of no newer block.
  const height = await chain.height({ fresh: true })
  const limit = createLimiter(CONCURRENT_QUERIES)
  const [version, params, shared, suppliers, applications, gateways, services] = await Promise.all([
    chain.version(),
    queryStakingParams(chain),
    chain.sharedParams(height),
    lookUp(subjects.supplier, chain.supplier),
    lookUp(subjects.application, chain.application),
    lookUp(subjects.gateway, (address) => queryGateway(chain, address)),
    Promise.all((subjects.serviceIds ?? []).filter(isServiceId).map((id) => limit(() => chain.service(id)))),
  ])
  const serviceIds = new Set(services.flatMap((service) => service?.id ?? []))
  return { height: height + 1n, version, params, shared, suppliers, applications, gateways, services: serviceIds }
}

/** The records of a message's actors, as text to compare. */
export const recordsIn = (view: View, { supplier = '', application = '', gateway = '' }: Subjects): string =>
  stringifyJson([view.suppliers.get(supplier), view.applications.get(application), view.gateways.get(gateway)])
