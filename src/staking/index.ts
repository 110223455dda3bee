/**
 * Staking suppliers, applications and gateways, with the chain's rules checked before anything is signed.
 * @module ringsum/staking
 */
export type { Gateway as StakedGateway } from '../gen/pocket/gateway_pb.js'
export type { RevenueShares, StakeApplication, StakedService, StakeSupplier, StakingAction } from './actions.js'
export { affordableProofs } from './costs.js'
export { queryStakeOutlook, type StakeOutlook } from './outlook.js'
export { queryGateway, queryServices, queryStakingParams } from './queries.js'
export { servicesAt } from './services.js'
export { createStaker, type Staker, type StakerOptions, type StakingPlan } from './staker.js'
export type { StakingParams } from './verdict.js'
