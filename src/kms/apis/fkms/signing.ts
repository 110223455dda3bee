import { RingsumError } from '../../../errors/index.js'
import { invalidField } from '../../../feeds/fields.js'
import { type PriceTransaction, signPriceTransaction } from '../../../feeds/index.js'
import { bytesToHex } from '../../../internal/bytes.js'
import type { Clock } from '../../../internal/environment.js'
import { decodeTunnelPacket, requireLiveGroup, type TunnelPacket } from '../../../tss/index.js'
import type { Caller } from '../../auth/callers.js'
import type { KeyInfo } from '../../pipeline/keys.js'
import type { SigningPlan } from '../../types.js'
import type { FeedChain } from './chains.js'
import type { GroupKeeper } from './groups.js'
import { blaming, inCallersTerms, type Order } from './order.js'
import { type FeedRoute, requireAffordable, requireTerms, routeFor, sequenceRecord } from './routes.js'

/** A request that has passed verification and its route. */
export interface FeedRequest {
  caller: Caller
  chain: FeedChain
  key: KeyInfo
  packet: TunnelPacket
  route?: FeedRoute
  signal: AbortSignal
}

/** Returns nothing to admit a request, or the reason that the caller is told. If it throws, the request fails. */
export type FeedAdmission = (request: FeedRequest) => string | undefined | Promise<string | undefined>

interface Checks {
  /** None if signatures are not verified. */
  groups?: GroupKeeper
  sourceChainId?: string
  routes?: readonly FeedRoute[]
  admit?: FeedAdmission
  clock: Clock
}

export const secondsOn = (clock: Clock): bigint => BigInt(Math.floor(clock.now() / 1000))

async function packetOf(
  { signed: { field, value: signed } }: Order<unknown>,
  { groups, clock }: Checks,
): Promise<TunnelPacket> {
  if (groups) {
    if (signed.randomAddr.length !== 20) throw invalidField('tss.random_addr', '20 bytes')
    if (signed.s.length !== 32) throw invalidField('tss.signature_s', '32 bytes')
    const trusted = await groups.current()
    blaming(field, () => requireLiveGroup({ groups: trusted, signed, now: secondsOn(clock) }))
  }
  return blaming(field, () => decodeTunnelPacket(signed.message))
}

/** Every check, in an order that lets nothing reach a server or the state before all that can refuse it offline. */
export async function planFor<Signed>(
  order: Order<Signed>,
  request: Pick<FeedRequest, 'caller' | 'chain' | 'key' | 'signal'>,
  checks: Checks,
): Promise<SigningPlan<Signed>> {
  const { signed, terms } = order
  const { groups, routes, sourceChainId = '', admit, clock } = checks
  const packet = await packetOf(order, checks)
  const parts = { packet, publicKey: request.key.publicKey, nowMs: clock.now() }
  const built = async (
    build: () => PriceTransaction<Signed> | Promise<PriceTransaction<Signed>>,
  ): Promise<PriceTransaction<Signed>> => {
    try {
      return await build()
    } catch (error) {
      throw inCallersTerms(error, signed.field)
    }
  }

  const draft = await built(() => order.build(parts))
  const route = routes && routeFor({ field: signed.field, value: packet }, routes, sourceChainId, secondsOn(clock))
  if (route) requireTerms(route, terms)
  // Any answer but nothing refuses, so that a hook that returns `false` does not admit.
  const objection = await admit?.({ ...request, packet, route })
  if (objection !== undefined)
    throw new RingsumError('feeds/refused', `${objection || 'The request was not admitted.'}`)
  const transaction = await built(() => order.complete?.(parts, request.signal) ?? draft)
  if (route) requireAffordable(route, { field: order.feeField, value: transaction.maxFee })

  const { sequence, createdAt, originatorHash } = packet
  return {
    intent: {
      chainId: terms.network?.value,
      calls: [{ contract: terms.contract.value, method: 'relay', decoded: true }],
      maxFee: transaction.maxFee,
      facts: { originator: bytesToHex(originatorHash), sequence, createdAt, hash: bytesToHex(transaction.digest) },
    },
    // One made-up packet with a high number would shut its tunnel for good, so only verified ones are counted.
    records: groups ? [sequenceRecord(request.chain, packet, signed)] : [],
    sign: (signer) => signPriceTransaction({ transaction, signer }),
  }
}
