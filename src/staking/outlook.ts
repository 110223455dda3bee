import type { Chain } from '../chain/index.js'
import { query, unlessNotFound } from '../cosmos/query.js'
import { isRingsumError, RingsumError } from '../errors/index.js'
import { Query as Applications } from '../gen/pocket/application_pb.js'
import { DAY_MS } from '../internal/days.js'
import { amountOf } from './coins.js'
import { queryStakingParams } from './queries.js'

/** The rate of spending is taken from this many sessions, or from as many as the node still has. */
const SESSIONS_LOOKED_BACK = 12

/** What is left of an application's stake. Relays are charged when their session is settled, and not before. */
export interface StakeOutlook {
  serviceId: string
  /** The whole stake, in upokt. */
  stake: bigint
  /** The upokt above the minimum stake. The chain unstakes an application that falls below that. */
  spendable: bigint
  /** How many relays that pays for, at today's price. It is missing if they are free. */
  relaysLeft?: bigint
  /** The upokt that were spent in a day, at the rate of the last 12 sessions. */
  spentPerDay: bigint
  /** How many days the spendable stake lasts at that rate. It is `Infinity` if nothing was spent. */
  daysLeft: number
}

/** Gives the stake at each of the last sessions, the newest first, for as far back as the node and the stake go. */
async function historyOf(chain: Chain, address: string, height: bigint, step: bigint): Promise<bigint[]> {
  const stakes: bigint[] = []
  for (let at = height; at > 0n && stakes.length <= SESSIONS_LOOKED_BACK; at -= step) {
    const answer = await query(chain.transport, Applications.method.application, { address }, at).catch((error) =>
      isRingsumError(error, 'query/refused') ? undefined : unlessNotFound(error),
    )
    if (!answer) break
    stakes.push(amountOf(answer.application?.stake))
  }
  return stakes
}

/**
 * Tells how much of an application's stake is left, and how long it will last.
 * @throws `chain/no-session` if the address is not a staked application.
 * @example
 * import { queryStakeOutlook } from 'ringsum/staking'
 *
 * const { relaysLeft, daysLeft } = await queryStakeOutlook(chain, applicationAddress)
 */
export async function queryStakeOutlook(chain: Chain, address: string): Promise<StakeOutlook> {
  const height = await chain.height({ fresh: true })
  const application = await chain.application(address)
  const serviceId = application?.serviceConfigs[0]?.serviceId
  if (!serviceId) throw new RingsumError('chain/no-session', `${address} is not a staked application.`)
  const [{ minStake }, params, service, inflation] = await Promise.all([
    queryStakingParams(chain),
    chain.sharedParams(height),
    chain.service(serviceId),
    chain.inflationPerClaim(),
  ])
  const stake = amountOf(application.stake)
  const spendable = stake > minStake.application ? stake - minStake.application : 0n
  const computeUnitPrice = Number(params.computeUnitsToTokensMultiplier) / Number(params.computeUnitCostGranularity)
  const price = Number(service?.computeUnitsPerRelay ?? 0) * computeUnitPrice * (1 + inflation)
  const relaysLeft = price > 0 ? BigInt(Math.floor(Number(spendable) / price)) : undefined

  const stakes = await historyOf(chain, address, height, params.numBlocksPerSession)
  // A session in which the stake was raised says nothing of what was spent.
  const falls = stakes
    .slice(1)
    .flatMap((before, i) => (before >= (stakes[i] as bigint) ? before - (stakes[i] as bigint) : []))
  const spent = Number(falls.reduce((sum, fall) => sum + fall, 0n))
  if (spent === 0)
    return { serviceId, stake, spendable, relaysLeft, spentPerDay: 0n, daysLeft: Number.POSITIVE_INFINITY }

  const sessions = stakes.length - 1
  const [first, last] = await Promise.all([
    chain.block(height - BigInt(sessions) * params.numBlocksPerSession),
    chain.block(height),
  ])
  const daysPerSession = Math.max(1, last.time.getTime() - first.time.getTime()) / sessions / DAY_MS
  const perDay = spent / falls.length / daysPerSession
  return {
    serviceId,
    stake,
    spendable,
    relaysLeft,
    spentPerDay: BigInt(Math.round(perDay)),
    daysLeft: Number(spendable) / perDay,
  }
}
