import type { Chain, Settlement } from '../chain/index.js'
import { packMessage, type Transactor } from '../cosmos/index.js'
import { isRingsumError, RingsumError } from '../errors/index.js'
import { ClaimProofStatus } from '../gen/pocket/proof_pb.js'
import { equalBytes } from '../internal/bytes.js'
import { ignore } from '../internal/environment.js'
import {
  type Claim,
  claimValue,
  MsgCreateClaimSchema,
  MsgSubmitProofSchema,
  proofPath,
  proofRequirement,
} from '../relay/index.js'
import { type SessionWindows, windowsOf } from '../session/index.js'
import { totalsOf } from '../smst/index.js'
import { economicsOf } from './economics.js'
import type { SessionEvent, SessionStatus } from './session-events.js'
import type { SessionTrie } from './session-trie.js'
import type { RelayStore, StoredSession } from './store.js'
import type { Submit } from './submitter.js'

/** How long to keep asking for the events of the settlement block. They only decide what we report. */
const SETTLEMENT_PATIENCE_BLOCKS = 3n
/** Each costs a fee. More than one, since another process's proof in the same block takes the place of ours. */
const MAX_INVALID_PROOFS = 3

export interface LifeCycleContext {
  chain: Chain
  store: RelayStore
  trie: SessionTrie
  transactor: Transactor
  submit: Submit
  /** What the operator's balance must still cover, by session id. */
  promised: Map<string, bigint>
  claimUnprofitable: boolean
  report(event: SessionEvent): void
}

export interface LifeCycle {
  /**
   * Takes the next step, if one is due at that height, and resolves to whether the session is over. The step follows
   * from the store and the chain alone, so it is safe to repeat after any failure, and a restart is nothing special.
   */
  step(height: bigint): Promise<boolean>
  /** For a session that another replica has finished. */
  abandon(): void
  /** `stored` is the session's latest record. */
  status(stored: StoredSession): Promise<SessionStatus>
}

export function createLifeCycle(session: StoredSession, context: LifeCycleContext): LifeCycle {
  const { chain, store, trie, transactor, submit, promised } = context
  const { header, operatorAddress, weight } = session
  const key = { header, operatorAddress }
  const message = { supplierOperatorAddress: operatorAddress, sessionHeader: header }
  const end = header.sessionEndBlockHeight
  let invalidProofs = 0
  // These are only for reports.
  let state: SessionStatus['state'] = 'serving'
  let distinctRelays: bigint | undefined
  let proofAwaitingVerdict: string | undefined

  function enter(event: SessionEvent): void {
    if (state !== event.state || 'txHash' in event) context.report(event)
    state = event.state
  }

  /** The verdict may reach us at once, at a later step, or only as the settlement that it led to. */
  function noteValidProof(): void {
    if (proofAwaitingVerdict) enter({ ...key, state: 'proved', txHash: proofAwaitingVerdict })
    proofAwaitingVerdict = undefined
  }

  const claimOnChain = (): Promise<Claim | undefined> => chain.claim({ sessionId: header.sessionId, operatorAddress })
  const windows = async (): Promise<SessionWindows> => windowsOf(await chain.sharedParams(end), end)

  async function valueOfUnits(computeUnits: bigint): Promise<bigint> {
    const height = header.sessionStartBlockHeight
    const { targetHash } = await chain.miningTerms({ serviceId: header.serviceId, height })
    return claimValue({ computeUnits, targetHash, params: await chain.sharedParams(height) })
  }

  /** Resolves to whether to claim. Once any claim is on the chain its costs are due, and ours can only earn more. */
  async function isWorthClaiming(value: bigint, relayBytes: number): Promise<boolean> {
    const { earnings, expectedCost: cost, balanceNeeded } = await economicsOf(chain, transactor, { value, relayBytes })
    if (cost > earnings && !context.claimUnprofitable) {
      enter({ ...key, state: 'skipped', earnings, cost })
      return false
    }
    const balance = await chain.balance(operatorAddress)
    promised.delete(header.sessionId)
    const needed = [...promised.values()].reduce((sum, amount) => sum + amount, balanceNeeded)
    if (balance >= needed) {
      promised.set(header.sessionId, balanceNeeded)
      return true
    }
    const advice = `Send it at least ${needed - balance} upokt: a claim whose proof it cannot pay for would be slashed.`
    throw new RingsumError('miner/low-balance', `${operatorAddress} has ${balance} upokt. ${advice}`)
  }

  /** A replica has a third of a window before another takes over, and at least the two blocks that a transaction needs. */
  async function isOurTurn(height: bigint, since: bigint, until: bigint): Promise<boolean> {
    const third = (until - since) / 3n
    return store.takeTurn?.(key, { height, since, patience: third > 2n ? third : 2n }) ?? true
  }

  async function claim(height: bigint, { claimOpen, claimClose }: SessionWindows): Promise<void> {
    const onChain = await claimOnChain()
    // Another replica's claim is of the same relays, so there is no need to compute its root.
    if (onChain && store.takeTurn && (await store.session(key))?.claimTxHash) {
      distinctRelays = totalsOf(onChain.rootHash).count
      state = 'claimed'
      return
    }
    if (!(await isOurTurn(height, claimOpen, claimClose))) return
    const { root: rootHash, meanRelayBytes } = await trie.root()
    const { count: relays, sum } = totalsOf(rootHash)
    distinctRelays = relays
    if (state === 'serving') enter({ ...key, state: 'sealed' })
    if (onChain && equalBytes(onChain.rootHash, rootHash)) state = 'claimed'
    // A second claim replaces the first. Ours is there, or one by another process that is no smaller.
    if (onChain && totalsOf(onChain.rootHash).count >= relays) return
    const value = await valueOfUnits(sum)
    if (!onChain && !(await isWorthClaiming(value, meanRelayBytes))) return
    const txHash = await submit(packMessage(MsgCreateClaimSchema, { ...message, rootHash }), claimClose)
    await store.annotate(key, { claimTxHash: txHash }).catch(ignore)
    enter({ ...key, state: 'claimed', relays, value, txHash })
  }

  async function prove(
    onChain: Claim,
    height: bigint,
    { proofSeed, proofOpen, proofClose }: SessionWindows,
  ): Promise<void> {
    distinctRelays = totalsOf(onChain.rootHash).count
    state = onChain.proofValidationStatus === ClaimProofStatus.VALIDATED ? 'proved' : 'claimed'
    if (state === 'proved') {
      noteValidProof()
      return void promised.delete(header.sessionId)
    }
    const seedBlockHash = (await chain.block(proofSeed)).hash
    const [value, params] = await Promise.all([valueOfUnits(totalsOf(onChain.rootHash).sum), chain.proofParams()])
    if (proofRequirement({ claim: onChain, value, params, seedBlockHash }) === 'none') return
    if (!(await isOurTurn(height, proofOpen, proofClose))) return
    if (invalidProofs === MAX_INVALID_PROOFS)
      throw new RingsumError('miner/invalid-proof', 'The chain found each of our proofs invalid.')

    const proof = await trie.proof(proofPath({ seedBlockHash, sessionId: header.sessionId }))
    if (!equalBytes(proof.root, onChain.rootHash)) {
      throw new RingsumError(
        'miner/foreign-claim',
        "The chain's claim is not of the relays in this store. Only its maker can prove it.",
      )
    }
    const txHash = await submit(packMessage(MsgSubmitProofSchema, { ...message, proof: proof.bytes }), proofClose)
    proofAwaitingVerdict = txHash
    await store.annotate(key, { proofTxHash: txHash }).catch(ignore)
    // The chain checks a proof at the end of its block, after the transaction has succeeded.
    const verdict = (await claimOnChain())?.proofValidationStatus
    if (verdict === ClaimProofStatus.VALIDATED) noteValidProof()
    if (verdict !== ClaimProofStatus.INVALID) return
    proofAwaitingVerdict = undefined
    invalidProofs++
    throw new RingsumError('miner/invalid-proof', `The chain found the proof in ${txHash} invalid.`)
  }

  const isOurs = (settlement: Settlement): boolean =>
    settlement.operatorAddress === operatorAddress &&
    settlement.applicationAddress === header.applicationAddress &&
    settlement.serviceId === header.serviceId &&
    settlement.sessionEndHeight === end

  async function finish(height: bigint, { proofClose }: SessionWindows): Promise<void> {
    // This cannot be undone, so it does not rest on one answer about the height.
    if ((await chain.rpc.height()) < proofClose || (await claimOnChain())) {
      throw new RingsumError('miner/not-settled', 'The node has not reached the block that settles this session.')
    }
    const settlements = await chain.settlements(proofClose).catch((error) => {
      if (isRingsumError(error) && height >= proofClose + SETTLEMENT_PATIENCE_BLOCKS) return []
      throw error
    })
    const settlement = settlements.find(isOurs)
    await store.remove(key)
    promised.delete(header.sessionId)
    if (settlement?.outcome === 'settled') {
      noteValidProof()
      enter({ ...key, state: 'settled', settlement })
    } else if (settlement) enter({ ...key, state: 'unpaid', settlement })
    else if (state !== 'skipped') enter({ ...key, state: 'unsettled' })
  }

  return {
    async step(height) {
      if (height <= end) return false
      const due = await windows()
      // Relays are kept until nothing can need them, even if no claim is in sight: the node may only be behind.
      if (height >= due.proofClose) {
        if (!(await isOurTurn(height, due.proofClose, due.proofClose))) return false
        await finish(height, due)
        return true
      }
      // A transaction is simulated at this height and lands in the next block, and both must be within its window.
      if (height >= due.claimOpen && height < due.claimClose) await claim(height, due)
      else if (height >= due.proofOpen) {
        const onChain = await claimOnChain()
        if (onChain) await prove(onChain, height, due)
      }
      return false
    },

    abandon: () => void promised.delete(header.sessionId),

    async status({ relayCount, claimTxHash, proofTxHash }) {
      const relays = distinctRelays ?? BigInt(relayCount)
      // An operator needs the rest most when the node is down.
      const [value = 0n, due] = await Promise.all([
        valueOfUnits(relays * weight).catch(() => undefined),
        windows().catch(() => undefined),
      ])
      const deadlines: Partial<Record<SessionStatus['state'], bigint>> = {
        serving: due?.graceEnd,
        sealed: due?.claimClose,
        claimed: due?.proofClose,
        proved: due?.proofClose,
      }
      return { ...key, state, relays, value, deadlineHeight: deadlines[state], claimTxHash, proofTxHash }
    },
  }
}
