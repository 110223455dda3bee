import type { Chain, Settlement } from '../../chain/index.js'
import { packMessage, type Transactor } from '../../cosmos/index.js'
import { messageOf, RingsumError } from '../../errors/index.js'
import { ClaimProofStatus } from '../../gen/pocket/proof_pb.js'
import { equalBytes } from '../../internal/bytes.js'
import type { Clock } from '../../internal/environment.js'
import {
  type Claim,
  MsgCreateClaimSchema,
  MsgSubmitProofSchema,
  proofPath,
  proofRequirement,
} from '../../relay/index.js'
import { type SessionWindows, windowsOf } from '../../session/index.js'
import { totalsOf } from '../../smst/index.js'
import { amountOf } from '../../staking/coins.js'
import { currentRing } from '../ring.js'
import type { RelayStore, StoredSession } from '../store/store.js'
import { valueOfUnits } from '../terms.js'
import { createBookkeeper } from './bookkeeper.js'
import { type ClaimGas, costsOf, profitOf, proofGasOf } from './costs.js'
import type { RequireFunds } from './funds.js'
import { rememberOutlook } from './outlook.js'
import { createSender, isOurTurn } from './sender.js'
import type { SessionEvent, SessionStatus } from './session-events.js'
import type { SessionTrie } from './session-trie.js'
import { settlementOf } from './settlement.js'
import type { Submit } from './submitter.js'

/** Each costs a fee. More than one is tried, since another process's proof in the same block takes the place of ours. */
const MAX_INVALID_PROOFS = 3

export interface LifeCycleContext {
  chain: Chain
  store: RelayStore
  trie: SessionTrie
  transactor: Transactor
  submit: Submit
  requireFunds: RequireFunds
  claimGas: ClaimGas
  claimUnprofitable: boolean
  clock: Clock
  report(event: SessionEvent): void
}

export interface LifeCycle {
  /**
   * Takes the next step, if one is due at that height, and resolves to whether the session is over. The step follows
   * from the store and the chain alone, so it is safe to repeat after any failure, and a restart is nothing special.
   */
  step(height: bigint): Promise<boolean>
  /** `stored` is the session's latest record. */
  status(stored: StoredSession): Promise<SessionStatus>
}

export function createLifeCycle(session: StoredSession, context: LifeCycleContext): LifeCycle {
  const { chain, store, trie, transactor, claimGas } = context
  const { header, operatorAddress, weight } = session
  const key = { header, operatorAddress }
  const message = { supplierOperatorAddress: operatorAddress, sessionHeader: header }
  const end = header.sessionEndBlockHeight
  const claims = createSender(key, 'claim', context)
  const proofs = createSender(key, 'proof', context)
  const books = createBookkeeper(session, context)
  const outlook = rememberOutlook(header, chain, context.clock)
  let invalidProofs = 0
  // These are only for reports.
  let state: SessionStatus['state'] = 'serving'
  let distinctRelays: bigint | undefined
  let reason: string | undefined

  function enter(event: SessionEvent): void {
    if (state !== event.state || 'txHash' in event) context.report(event)
    state = event.state
  }

  const claimOnChain = (): Promise<Claim | undefined> => chain.claim({ sessionId: header.sessionId, operatorAddress })
  const windows = async (): Promise<SessionWindows> => windowsOf(await chain.sharedParams(end), end)

  /** A step is reported by the process that sent it, when the chain shows it: as a claim, or only as its settlement. */
  function noteClaim(relays: bigint, value: bigint): void {
    const txHash = claims.takeHash()
    if (txHash) enter({ ...key, state: 'claimed', relays, value, txHash })
    distinctRelays = relays
  }

  function noteValidProof(): void {
    const txHash = proofs.takeHash()
    if (txHash) enter({ ...key, state: 'proved', txHash })
  }

  /** Resolves to the claim's value. */
  async function observe({ rootHash, proofValidationStatus }: Claim): Promise<bigint> {
    const { count, sum } = totalsOf(rootHash)
    const value = await valueOfUnits(chain, header, sum)
    noteClaim(count, value)
    if (proofValidationStatus === ClaimProofStatus.VALIDATED) noteValidProof()
    state = proofValidationStatus === ClaimProofStatus.VALIDATED ? 'proved' : 'claimed'
    return value
  }

  async function claim(height: bigint, { claimOpen: open, claimClose: close }: SessionWindows): Promise<void> {
    const onChain = await claimOnChain()
    // Another replica's claim is of the same relays, so there is no need to compute its root.
    if (onChain && store.takeTurn && (await store.session(key))?.claimTxHash) return void (await observe(onChain))
    if (!onChain && !(await claims.isDue(height, { open, close }))) return
    const { root: rootHash, meanRelayBytes, damage } = await trie.summary()
    const { count: relays, sum } = totalsOf(rootHash)
    distinctRelays = relays
    if (state === 'serving') enter({ ...key, state: 'sealed', ...(damage && { damage }) })
    if (onChain && equalBytes(onChain.rootHash, rootHash)) return void (await observe(onChain))
    // A second claim replaces the first, so one by another process stays unless ours is larger.
    if (onChain && (totalsOf(onChain.rootHash).count >= relays || !(await claims.isDue(height, { open, close }))))
      return
    if (relays === 0n) throw new RingsumError('store/damaged', damage ?? 'The store has none of its relays.')

    const packed = packMessage(MsgCreateClaimSchema, { ...message, rootHash })
    // Once any claim is on the chain its costs are due, and ours can only earn more.
    if (!onChain) {
      const gas = await claimGas.measure(header, transactor, packed)
      const costs = await costsOf(chain, transactor, { claimGas: gas, relayBytes: meanRelayBytes })
      const { earnings, cost } = await profitOf(chain, await valueOfUnits(chain, header, sum), costs)
      if (cost > earnings && !context.claimUnprofitable) {
        reason = `Claiming it would cost ${cost} upokt, and earn ${earnings}.`
        books.noteTrouble('claim', reason, true)
        return enter({ ...key, state: 'skipped', earnings, cost })
      }
      await currentRing(chain, header)
      await context.requireFunds(session, height)
    }
    await claims.send(packed, height, { open, close })
    books.noteTrouble('claim', 'No block took the claim before its window closed.')
  }

  async function prove(onChain: Claim, height: bigint, due: SessionWindows): Promise<void> {
    const window = { open: due.proofOpen, close: due.proofClose }
    const value = await observe(onChain)
    if (state === 'proved') return
    const [{ hash: seedBlockHash }, params] = await Promise.all([chain.block(due.proofSeed), chain.proofParams()])
    if (proofRequirement({ claim: onChain, value, params, seedBlockHash }) === 'none') return
    if (!(await proofs.isDue(height, window))) return
    // The chain checks a proof at the end of its block, after the transaction has succeeded.
    if (onChain.proofValidationStatus === ClaimProofStatus.INVALID && proofs.takeHash()) invalidProofs++
    if (invalidProofs === MAX_INVALID_PROOFS)
      throw new RingsumError('miner/invalid-proof', 'The chain found each of our proofs invalid.')
    await currentRing(chain, header)

    const { root, bytes, damage } = await trie.proof(proofPath({ seedBlockHash, sessionId: header.sessionId }))
    if (!equalBytes(root, onChain.rootHash)) {
      if (damage) throw new RingsumError('store/damaged', `${damage} The claim can no longer be proved.`)
      throw new RingsumError(
        'miner/foreign-claim',
        "The chain's claim is not of the relays in this store. Only its maker can prove it.",
      )
    }
    const packed = packMessage(MsgSubmitProofSchema, { ...message, proof: bytes })
    const gas = proofGasOf(claimGas.known(header.serviceId), bytes.length)
    await proofs.send(packed, height, window, { gas, fee: amountOf(params.proofSubmissionFee) })
  }

  function eventOf(settlement: Settlement): SessionEvent {
    if (settlement.outcome !== 'discarded') noteClaim(settlement.relays, settlement.claimed)
    if (settlement.outcome !== 'settled') return { ...key, state: 'unpaid', settlement }
    if (settlement.proofRequired) noteValidProof()
    return { ...key, state: 'settled', settlement }
  }

  async function finish(height: bigint, due: SessionWindows): Promise<void> {
    // This cannot be undone, so it does not rest on one answer about the height.
    if ((await chain.rpc.height()) < due.proofClose || (await claimOnChain())) {
      throw new RingsumError('miner/not-settled', 'The node has not reached the block that settles this session.')
    }
    const stored = (await store.session(key)) ?? session
    const found = await settlementOf(chain, stored, due, height)
    const verdict = await books.judge(found)
    reason = verdict.reason || undefined
    const settlement = found === 'unknown' ? undefined : found
    const event = settlement ? eventOf(settlement) : { ...key, state: 'unsettled' as const, reason }
    const { relays, value } = await status(stored)
    const claimed = settlement && 'claimed' in settlement ? settlement.claimed : value
    try {
      await books.record(stored, { ...verdict, settlement, relays, value: claimed, settlesAt: due.proofClose }, height)
      await store.remove(key)
    } finally {
      // A full disk delays the deletion, and not the report.
      if (verdict.outcome !== 'skipped') enter(event)
      else state = 'skipped'
    }
  }

  const noting =
    (step: 'claim' | 'proof') =>
    (error: unknown): never => {
      books.noteTrouble(step, messageOf(error))
      throw error
    }

  async function status({ relayCount, claimTxHash, proofTxHash }: StoredSession): Promise<SessionStatus> {
    const relays = distinctRelays ?? BigInt(relayCount)
    const { worthOf, windows: due } = (await outlook()) ?? {}
    const deadlines: Partial<Record<SessionStatus['state'], bigint>> = {
      serving: due?.graceEnd,
      sealed: due?.claimClose,
      claimed: due?.proofClose,
      proved: due?.proofClose,
    }
    const facts = { relays, value: worthOf?.(relays * weight) ?? 0n, claimTxHash, proofTxHash }
    const isLoss = ['skipped', 'unpaid', 'unsettled'].includes(state)
    return { ...key, ...facts, state, deadlineHeight: deadlines[state], ...(isLoss && { reason }) }
  }

  return {
    async step(height) {
      // It is learnt now, while the node answers.
      void outlook()
      if (height <= end) return false
      const due = await windows()
      // Relays are kept until nothing can need them, even if no claim is in sight: the node may only be behind.
      if (height >= due.proofClose) {
        if (!(await isOurTurn(store, key, height, { open: due.proofClose, close: due.proofClose }))) return false
        await finish(height, due)
        return true
      }
      // A transaction is simulated at this height and lands in the next block, and both must be within its window.
      if (height >= due.claimOpen && height < due.claimClose) {
        await claim(height, due).catch(noting('claim'))
      } else if (height >= due.proofOpen) {
        const onChain = await claimOnChain()
        if (onChain) await prove(onChain, height, due).catch(noting('proof'))
      }
      return false
    },
    status,
  }
}
