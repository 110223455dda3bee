import type { Transport } from '@connectrpc/connect'
import type { Block, CometRpc } from '../cosmos/index.js'
import { query, queryAccount, queryNodeVersion, required, unlessNotFound } from '../cosmos/query.js'
import { blockAt } from '../cosmos/rpc.js'
import { isRingsumError, RingsumError } from '../errors/index.js'
import { Query as Bank } from '../gen/cosmos/bank_pb.js'
import { PubKeySchema } from '../gen/cosmos/secp256k1_pb.js'
import { type Application, Query as Applications } from '../gen/pocket/application_pb.js'
import { type Claim, type Params as ProofParams, Query as Proofs } from '../gen/pocket/proof_pb.js'
import { Query as Services } from '../gen/pocket/service_pb.js'
import { type Session, type SessionHeader, Query as Sessions } from '../gen/pocket/session_pb.js'
import { type Service, Query as Shared, type Params as SharedParams, type Supplier } from '../gen/pocket/shared_pb.js'
import { Query as Suppliers } from '../gen/pocket/supplier_pb.js'
import { Query as Tokenomics, type Params as TokenomicsParams } from '../gen/pocket/tokenomics_pb.js'
import { NO_BYTES } from '../internal/bytes.js'
import { createAgingMemo, createMemo, LruCache, memoByHeight } from '../internal/cache.js'
import { unpackMessage } from '../internal/protobuf.js'
import { type Settlement, settlementsIn } from './settlements.js'
import type { Tip } from './tip.js'

const CACHED_ANSWERS = 4096
const CACHED_KEYS = 16_384
const CACHED_SETTLEMENT_BLOCKS = 4
/** An answer that cannot change is dropped once nobody has asked for it in this many blocks, or at most twice as many. */
const UNUSED_BLOCKS = 64n
const PAGE_SIZE = 500n
const MAX_PAGES = 40

/** A session, whose header is always there. */
export type ActiveSession = Session & { header: SessionHeader }

/** What a service's relays are worth in a session. */
export interface MiningTerms {
  computeUnitsPerRelay: bigint
  targetHash: Uint8Array
}

/**
 * Typed queries. What cannot change is cached while it is in use, and what can for one block; claims and balances are
 * never cached. No answer is from before the newest block that any node has reported. Cached answers are shared, so do
 * not modify them. Each query gives up after 10 s, and throws `query/unavailable` or `rpc/unavailable` if the node gave
 * no answer.
 */
export interface ChainQueries {
  block(height: bigint): Promise<Block>
  /** The version of poktroll that the node runs, such as `0.1.35`. */
  version(): Promise<string>
  /** The parameters in force at a height. */
  sharedParams(height: bigint): Promise<SharedParams>
  proofParams(): Promise<ProofParams>
  suppliersPerSession(): Promise<bigint>
  /** The fraction of a settled claim's value that its supplier's shareholders get, inflation included. */
  supplierShare(): Promise<number>
  /** The fraction of a settled claim's value that its application pays on top, for inflation. */
  inflationPerClaim(): Promise<number>
  /** @throws `chain/no-session` with the chain's reason: an application not staked for the service, or no supplier. */
  session(options: { applicationAddress: string; serviceId: string; height: bigint }): Promise<ActiveSession>
  miningTerms(options: { serviceId: string; height: bigint }): Promise<MiningTerms>
  application(address: string): Promise<Application | undefined>
  /** Every staked application, up to 20,000. Not cached. */
  applications(): Promise<Application[]>
  supplier(operatorAddress: string): Promise<Supplier | undefined>
  service(id: string): Promise<Service | undefined>
  /** An account has none until its first transaction. */
  publicKey(address: string): Promise<Uint8Array | undefined>
  /** In upokt. */
  balance(address: string): Promise<bigint>
  /** A claim exists from its transaction until it is settled. */
  claim(options: { sessionId: string; operatorAddress: string }): Promise<Claim | undefined>
  /** An operator's unsettled claims, up to 20,000. */
  claims(operatorAddress: string): Promise<Claim[]>
  /** The claims that were settled, expired or discarded at the end of a block. */
  settlements(height: bigint): Promise<Settlement[]>
}

export async function allPages<Page extends { pagination?: { nextKey: Uint8Array } }>(
  load: (pagination: { key: Uint8Array; limit: bigint }) => Promise<Page>,
): Promise<Page[]> {
  const pages: Page[] = []
  let key = NO_BYTES
  do {
    const page = await load({ key, limit: PAGE_SIZE })
    pages.push(page)
    key = page.pagination?.nextKey ?? NO_BYTES
  } while (key.length > 0 && pages.length < MAX_PAGES)
  return pages
}

export function createQueries(rpc: CometRpc, transport: Transport, tip: Tip): ChainQueries {
  const lasting = createAgingMemo<unknown>(CACHED_ANSWERS)
  const answersAt = memoByHeight<unknown>(CACHED_ANSWERS)
  const sessionsAt = memoByHeight<ActiveSession>(CACHED_ANSWERS)
  const keys = createMemo<Uint8Array | undefined>(CACHED_KEYS, (key) => key !== undefined)
  const settlements = createMemo<Settlement[]>(CACHED_SETTLEMENT_BLOCKS)
  const latestSessions = new LruCache<string, ActiveSession>(CACHED_ANSWERS)
  let era = 0n

  async function recentHeight(): Promise<bigint> {
    const height = await tip.recent()
    if (height / UNUSED_BLOCKS === era) return height
    era = height / UNUSED_BLOCKS
    lasting.age()
    for (const { header } of latestSessions.values())
      if (header.sessionEndBlockHeight < height)
        latestSessions.delete(`${header.applicationAddress}/${header.serviceId}`)
    return height
  }

  const forGood = <T>(key: string, load: () => Promise<T>): Promise<T> => lasting.memo(key, load) as Promise<T>
  const forThisBlock = async <T>(key: string, load: () => Promise<T>): Promise<T> =>
    answersAt(await recentHeight())(key, load) as Promise<T>
  /** The answer for a height that is still to come may yet change. */
  const atHeight = async <T>(key: string, height: bigint, load: () => Promise<T>): Promise<T> =>
    (height <= (await recentHeight()) ? forGood : forThisBlock)(`${key}/${height}`, load)

  const tokenomics = (): Promise<TokenomicsParams> =>
    forThisBlock('tokenomics', async () =>
      required((await query(transport, Tokenomics.method.params, {})).params, 'parameters'),
    )

  async function loadSession(
    applicationAddress: string,
    serviceId: string,
    blockHeight: bigint,
  ): Promise<ActiveSession> {
    const answer = await query(transport, Sessions.method.getSession, {
      applicationAddress,
      serviceId,
      blockHeight,
    }).catch((cause) => {
      if (isRingsumError(cause, 'query/unavailable')) throw cause
      const message = `${applicationAddress} has no session for "${serviceId}" at height ${blockHeight}: ${cause.message}`
      throw new RingsumError('chain/no-session', message, { cause })
    })
    const session = required(answer.session, 'session')
    return { ...session, header: required(session.header, 'session header') }
  }

  return {
    block: (height) => forGood(`block/${height}`, () => blockAt(rpc, height)),

    version: () => forThisBlock('version', () => queryNodeVersion({ transport })),

    sharedParams: (height) =>
      atHeight('shared', height, async () =>
        required((await query(transport, Shared.method.paramsAtHeight, { height })).params, 'parameters'),
      ),

    proofParams: () =>
      forThisBlock('proof', async () =>
        required((await query(transport, Proofs.method.params, {})).params, 'parameters'),
      ),

    suppliersPerSession: () =>
      forThisBlock(
        'session',
        async () =>
          required((await query(transport, Sessions.method.params, {})).params, 'parameters').numSuppliersPerSession,
      ),

    async supplierShare() {
      const params = await tokenomics()
      // The chain reads a mint ratio of 0 as unset.
      const ofClaim = (params.mintRatio || 1) * (params.mintEqualsBurnClaimDistribution?.supplier ?? 0)
      return ofClaim + params.globalInflationPerClaim * (params.mintAllocationPercentages?.supplier ?? 0)
    },

    inflationPerClaim: async () => (await tokenomics()).globalInflationPerClaim,

    async session({ applicationAddress, serviceId, height }) {
      const pair = `${applicationAddress}/${serviceId}`
      const latest = latestSessions.get(pair)
      if (latest && latest.header.sessionStartBlockHeight <= height && height <= latest.header.sessionEndBlockHeight)
        return latest
      const session = await sessionsAt(height)(pair, () => loadSession(applicationAddress, serviceId, height))
      if (!latest || height > latest.header.sessionEndBlockHeight) latestSessions.set(pair, session)
      return session
    },

    miningTerms: ({ serviceId, height: blockHeight }) =>
      atHeight(`terms/${serviceId}`, blockHeight, async () => {
        const [{ computeUnitsPerRelay }, { relayMiningDifficulty }] = await Promise.all([
          query(transport, Services.method.computeUnitsPerRelayAtHeight, { serviceId, blockHeight }),
          query(transport, Services.method.relayMiningDifficultyAtHeight, { serviceId, blockHeight }),
        ])
        return { computeUnitsPerRelay, targetHash: required(relayMiningDifficulty, 'difficulty').targetHash }
      }),

    application: (address) =>
      forThisBlock(
        `application/${address}`,
        async () =>
          (await query(transport, Applications.method.application, { address }).catch(unlessNotFound))?.application,
      ),

    async applications() {
      const pages = await allPages((pagination) =>
        query(transport, Applications.method.allApplications, { pagination }),
      )
      return pages.flatMap(({ applications }) => applications)
    },

    supplier: (operatorAddress) =>
      forThisBlock(
        `supplier/${operatorAddress}`,
        async () =>
          (await query(transport, Suppliers.method.supplier, { operatorAddress }).catch(unlessNotFound))?.supplier,
      ),

    service: (id) =>
      forThisBlock(
        `service/${id}`,
        async () =>
          (await query(transport, Services.method.service, { id, dehydrated: true }).catch(unlessNotFound))?.service,
      ),

    publicKey: (address) =>
      keys(address, () =>
        forThisBlock(
          `key/${address}`,
          async () => unpackMessage(PubKeySchema, (await queryAccount(transport, address))?.pubKey)?.key,
        ),
      ),

    balance: async (address) =>
      BigInt((await query(transport, Bank.method.balance, { address, denom: 'upokt' })).balance?.amount ?? 0),

    claim: async ({ sessionId, operatorAddress: supplierOperatorAddress }) =>
      (await query(transport, Proofs.method.claim, { sessionId, supplierOperatorAddress }).catch(unlessNotFound))
        ?.claim,

    async claims(supplierOperatorAddress) {
      const pages = await allPages((pagination) =>
        query(transport, Proofs.method.allClaims, { pagination, supplierOperatorAddress }),
      )
      return pages.flatMap(({ claims }) => claims)
    },

    settlements: (height) => settlements(`${height}`, async () => settlementsIn(await rpc.blockEvents(height))),
  }
}
