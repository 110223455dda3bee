import { messageOf, RingsumError } from '../../errors/index.js'
import { disposable } from '../../internal/disposable.js'
import { type Environment, ignore, silentLogger, systemClock } from '../../internal/environment.js'
import { createLimiter } from '../../internal/limiter.js'
import type { Intent } from '../../policy/intent.js'
import { consensusAddressOf } from '../../privval/consensus-key.js'
import { targetOf } from '../../privval/node/dialer.js'
import { requireChainId } from '../../privval/sign-bytes.js'
import { NEVER_SIGNED, type SignRecordId, type SignState, type SignStateStore } from '../../privval/sign-state.js'
import type { ConsensusCurve } from '../../privval/types.js'
import { requireFitKey } from '../../privval/validator.js'
import { type Caller, isPermitted, trustedCaller } from '../auth/callers.js'
import * as registry from '../consensus/registry.js'
import type { KeyInfo } from '../pipeline/keys.js'
import type { SignerState } from '../pipeline/state.js'
import type { Kms } from '../types.js'
import {
  type ChainParts,
  type ChainStatus,
  type ConsensusAnswer,
  type ConsensusChain,
  type RunningChain,
  runChain,
} from './consensus-chain.js'

const SET_CHAINS = 'consensus.chains'
const MAX_WAITING_CHANGES = 16

/** The key of the chains whose id matches. */
export interface KeyPattern {
  pattern: RegExp
  key: string
}

/** Options of {@link createConsensusService}. */
export interface ConsensusServiceOptions extends Environment {
  kms: Kms
  /** Holds the record of each chain that has no `openRecord`. */
  records: SignStateStore
  /** Remembers the chains that callers have set, and which records were made for them. */
  state: SignerState
  /** Chains that no caller can change. Their records must exist. */
  chains?: readonly ConsensusChain[]
  /** The first that matches decides. A caller can set only chains that match one. */
  keyPatterns?: readonly KeyPattern[]
  /** What the record of a chain begins with when a caller first sets it. Default: nothing signed. */
  firstState?(id: SignRecordId): Promise<SignState>
  /** Whether signed votes go to the audit log, as refusals always do. Default `false`: there are several a block. */
  auditVotes?: boolean
  onAnswer?(answer: ConsensusAnswer): void
}

/** Signs for many chains at once. */
export interface ConsensusService extends registry.ChainDirectory {
  /** Resolves once each chain that there is by now is dialling, or known to be stopped. */
  started(): Promise<void>
  status(): ChainStatus[]
  close(): Promise<void>
}

/** The id of the key that signs for a chain. @throws `kms/no-such-key` */
export function consensusKeyIdOf(
  options: Pick<ConsensusServiceOptions, 'chains' | 'keyPatterns'>,
  chainId: string,
): string {
  const key =
    options.chains?.find((chain) => chain.chainId === chainId)?.key ??
    options.keyPatterns?.find(({ pattern }) => chainId.search(pattern) >= 0)?.key
  if (key !== undefined) return key
  throw new RingsumError('kms/no-such-key', `No consensus key is set for the chain ${chainId}.`)
}

function forConsensus(key: KeyInfo): KeyInfo<ConsensusCurve> {
  if (key.curve !== 'p256') return key as KeyInfo<ConsensusCurve>
  throw new RingsumError('kms/wrong-curve', `"${key.id}" is on p256, which no consensus key can be.`)
}

export const consensusKeyIn = (kms: Kms, key: string): KeyInfo<ConsensusCurve> =>
  forConsensus(kms.key({ caller: trustedCaller('consensus'), key, purpose: 'consensus' }))

/**
 * Dials the nodes of many chains and signs for them, each chain with its own record, queue and links.
 * @throws `argument/invalid`, `privval/bad-address`, `kms/no-such-key`, `kms/wrong-purpose` for one of `chains`.
 * @example
 * import { createConsensusService } from 'ringsum/kms/node'
 * import { createSignStateFolder } from 'ringsum/privval/node'
 *
 * const chains = [{ chainId: 'pocket', key: 'validator', nodes: [{ address: 'tcp://10.0.0.2:26659' }] }]
 * const service = await createConsensusService({ kms, state, chains, records: createSignStateFolder('data/consensus') })
 */
export async function createConsensusService(
  options: ConsensusServiceOptions,
): Promise<ConsensusService & AsyncDisposable> {
  const { kms, records, state, chains: fixed = [], firstState, auditVotes = false, onAnswer } = options
  const { clock = systemClock, logger = silentLogger } = options
  const isFixed = (chainId: string): boolean => fixed.some((chain) => chain.chainId === chainId)
  // Making and opening records takes syncs, and Node has only four threads for them and for every chain's votes.
  const gently = createLimiter(2)
  const oneAtATime = createLimiter(1)
  const running = new Map<string, RunningChain>()
  let waiting = 0
  let isClosed = false

  const requestFor = (caller: Caller, chainId: string) =>
    ({ caller, key: consensusKeyIdOf(options, chainId), purpose: 'consensus' }) as const

  const keyOf = (chainId: string): KeyInfo<ConsensusCurve> => consensusKeyIn(kms, consensusKeyIdOf(options, chainId))
  const permit = async (caller: Caller, chainId: string, operation: string, intent: Intent) =>
    forConsensus(await kms.permit({ ...requestFor(caller, chainId), operation, intent }))

  const openRecord: ChainParts['openRecord'] = (id) => gently(() => records.open(id))
  const parts: ChainParts = { kms, auditVotes, keyOf, openRecord, onAnswer, clock, logger }

  async function follow(set: registry.ChainSet): Promise<void> {
    const changes: Promise<void>[] = []
    for (const [chainId, chain] of running) {
      if (isFixed(chainId) || set.has(chainId)) continue
      running.delete(chainId)
      changes.push(chain.close())
    }
    for (const [chainId, addresses] of set) {
      if (isFixed(chainId)) continue
      const nodes = addresses.map((address) => ({ address }))
      const chain = running.get(chainId)
      if (chain) changes.push(chain.setNodes(nodes))
      else running.set(chainId, runChain({ chainId, nodes }, parts))
    }
    await Promise.all(changes)
  }

  /** Gives the record's id if this is its first registration. A failure stops this chain alone. */
  async function register(chainId: string): Promise<SignRecordId[]> {
    const id = { chainId, address: consensusAddressOf(keyOf(chainId)) }
    if (await registry.wasRegistered(state, id)) return []
    try {
      await gently(async () => records.create(id, (await firstState?.(id)) ?? NEVER_SIGNED))
      return [id]
    } catch (error) {
      logger.error({ chain_id: chainId, error: messageOf(error) }, "could not make the chain's record")
      // An operator may have imported one meanwhile.
      return records.peek(id).then(
        () => [id],
        () => [],
      )
    }
  }

  async function permitRemoval(caller: Caller, chainId: string): Promise<void> {
    const hasKey = options.keyPatterns?.some(({ pattern }) => chainId.search(pattern) >= 0)
    if (hasKey) await permit(caller, chainId, SET_CHAINS, { facts: { removed: chainId } })
    else if (!isPermitted(caller, '*', SET_CHAINS))
      throw new RingsumError('kms/forbidden', `Only a caller with every key may drop ${chainId}, which has none.`)
  }

  async function replace(caller: Caller, set: registry.ChainSet): Promise<void> {
    if (isClosed) throw new RingsumError('kms/unavailable', 'The signer is shutting down.')
    const dropped = [...running.keys()].filter((chainId) => !isFixed(chainId) && !set.has(chainId))
    await Promise.all([
      ...[...set].map(([chainId, nodes]) =>
        permit(caller, chainId, SET_CHAINS, { chainId, facts: { nodes: nodes.join(' ') } }),
      ),
      ...dropped.map((chainId) => permitRemoval(caller, chainId)),
    ])
    // The record, then its mark, then the first vote: after a crash between any two, the record is still the truth.
    await registry.saveChainSet(state, set, (await Promise.all([...set.keys()].map(register))).flat())
    await follow(set)
  }

  function requireSettable({ chainId, address }: registry.ChainEntry): void {
    try {
      if (isFixed(chainId)) throw new Error(`The chain ${chainId} is in the signer's own config, and cannot be set.`)
      targetOf({ address })
    } catch (error) {
      throw new RingsumError('kms/invalid-request', messageOf(error))
    }
  }

  for (const chain of fixed) {
    requireChainId(chain.chainId)
    if (chain !== fixed.find(({ chainId }) => chainId === chain.chainId))
      throw new RingsumError('argument/invalid', `The chain ${chain.chainId} is given twice.`)
    requireFitKey(keyOf(chain.chainId), chain)
    chain.nodes.forEach(targetOf)
  }
  for (const { key } of options.keyPatterns ?? []) consensusKeyIn(kms, key)
  const stored = await registry.loadChainSet(state)
  for (const chain of fixed) running.set(chain.chainId, runChain(chain, parts))
  await follow(stored)

  return disposable<ConsensusService>({
    started: () => Promise.all([...running.values()].map(({ started }) => started)).then(ignore),
    status: () => [...running.values()].map((chain) => chain.status()),
    async publicKeyOf(caller, chainId) {
      registry.requirePlainChainId(chainId)
      const { curve, publicKey } = await permit(caller, chainId, 'consensus.public_key', { chainId })
      return { curve, publicKey }
    },
    async setChains(caller, entries) {
      const set = registry.chainSetOf(entries)
      entries.forEach(requireSettable)
      if (waiting >= MAX_WAITING_CHANGES)
        throw new RingsumError('kms/busy', 'Too many changes of the chains are waiting.')
      waiting++
      await oneAtATime(() => replace(caller, set)).finally(() => waiting--)
    },
    close() {
      isClosed = true
      return oneAtATime(() => Promise.all([...running.values()].map((chain) => chain.close())).then(ignore))
    },
  })
}
