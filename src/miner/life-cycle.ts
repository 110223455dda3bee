import type { Chain, Settlement } from '../chain/index.js'
import { packMessage, type Transactor } from '../cosmos/index.js'
import { isRingsumError, RingsumError } from '../errors/index.js'
import { ClaimProofStatus } from '../gen/pocket/proof_pb.js'
import { equalBytes } from '../internal/bytes.js'
import type { Limiter } from '../internal/limiter.js'
import { sha256 } from '../internal/sha256.js'
import {
  type Claim,
  claimValue,
  MsgCreateClaimSchema,
  MsgSubmitProofSchema,
  proofPath,
  proofRequirement,
} from '../relay/index.js'
import { type SessionWindows, windowsOf } from '../session/index.js'
import { encodeClosestProof, type Leaf, proveClosestOfLeaves, rootOfLeaves, totalsOf } from '../smst/index.js'
import type { SessionEvent } from './session-events.js'
import type { RelayStore, StoredSession } from './store.js'

/** A transaction that has not landed within this many blocks expires, and is then sent afresh. */
const TX_LIFETIME_BLOCKS = 2n
/** How long to keep asking for the events of the settlement block. They only decide what we report. */
const SETTLEMENT_PATIENCE_BLOCKS = 3n

export interface LifeCycleContext {
  chain: Chain
  store: RelayStore
  transactor: Transactor
  /** Tries take memory in proportion to their relays, so they are computed one at a time. */
  oneTrieAtATime: Limiter
  report(event: SessionEvent): void
  signal: AbortSignal
}

/**
 * Returns a function that takes a session's next step, if one is due at that height. The step follows from the store
 * and the chain alone, so it is safe to call again after any failure, and a restart is nothing special.
 */
export function createLifeCycle(session: StoredSession, context: LifeCycleContext): (height: bigint) => Promise<void> {
  const { chain, store, transactor, oneTrieAtATime, report, signal } = context
  const { header, operatorAddress, weight } = session
  const key = { header, operatorAddress }
  const message = { supplierOperatorAddress: operatorAddress, sessionHeader: header }
  // Kept only to spare a retry the work.
  let root: Uint8Array | undefined
  let proof: { root: Uint8Array; bytes: Uint8Array } | undefined

  async function* leaves(): AsyncIterable<Leaf> {
    for await (const value of store.relays(key)) yield { key: sha256(value), value, weight }
  }

  async function valueOfRoot(rootHash: Uint8Array): Promise<bigint> {
    const height = header.sessionStartBlockHeight
    const { targetHash } = await chain.miningTerms({ serviceId: header.serviceId, height })
    return claimValue({ computeUnits: totalsOf(rootHash).sum, targetHash, params: await chain.sharedParams(height) })
  }

  async function submit(packed: ReturnType<typeof packMessage>, windowClose: bigint): Promise<string> {
    const expiry = (await chain.height()) + TX_LIFETIME_BLOCKS
    const timeoutHeight = expiry < windowClose ? expiry : windowClose
    return (await transactor.send({ messages: [packed], timeoutHeight, signal })).hash
  }

  async function sealedRoot(): Promise<Uint8Array> {
    if (root) return root
    // Sealed first: a relay that joined after the claim would make the proof impossible.
    await store.seal(key)
    root = await oneTrieAtATime(() => rootOfLeaves({ leaves: leaves(), signal }))
    report({ ...key, state: 'sealed' })
    return root
  }

  async function claim(onChain: Claim | undefined, { claimClose }: SessionWindows): Promise<void> {
    const rootHash = await sealedRoot()
    const relays = totalsOf(rootHash).count
    // A second claim replaces the first. Ours is there, or one by another process that is no smaller.
    if (onChain && totalsOf(onChain.rootHash).count >= relays) return
    const value = await valueOfRoot(rootHash)
    const txHash = await submit(packMessage(MsgCreateClaimSchema, { ...message, rootHash }), claimClose)
    report({ ...key, state: 'claimed', relays, value, txHash })
  }

  async function prove(onChain: Claim, { proofSeed, proofClose }: SessionWindows): Promise<void> {
    if (onChain.proofValidationStatus === ClaimProofStatus.VALIDATED) return
    const seedBlockHash = (await chain.block(proofSeed)).hash
    const [value, params] = await Promise.all([valueOfRoot(onChain.rootHash), chain.proofParams()])
    if (proofRequirement({ claim: onChain, value, params, seedBlockHash }) === 'none') return

    proof ??= await oneTrieAtATime(async () => {
      const path = proofPath({ seedBlockHash, sessionId: header.sessionId })
      const closest = await proveClosestOfLeaves({ leaves: leaves(), path, signal })
      return { root: closest.root, bytes: encodeClosestProof(closest.proof) }
    })
    if (!equalBytes(proof.root, onChain.rootHash)) {
      throw new RingsumError(
        'miner/foreign-claim',
        "The chain's claim is not of the relays in this store. Only its maker can prove it.",
      )
    }
    const txHash = await submit(packMessage(MsgSubmitProofSchema, { ...message, proof: proof.bytes }), proofClose)
    // The chain checks a proof at the end of its block, after the transaction has succeeded.
    if ((await claimOnChain())?.proofValidationStatus === ClaimProofStatus.INVALID) {
      throw new RingsumError('miner/invalid-proof', `The chain found the proof in ${txHash} invalid.`)
    }
    report({ ...key, state: 'proved', txHash })
  }

  const claimOnChain = (): Promise<Claim | undefined> => chain.claim({ sessionId: header.sessionId, operatorAddress })

  const isOurs = (settlement: Settlement): boolean =>
    settlement.operatorAddress === operatorAddress &&
    settlement.applicationAddress === header.applicationAddress &&
    settlement.serviceId === header.serviceId &&
    settlement.sessionEndHeight === header.sessionEndBlockHeight

  async function finish(height: bigint, { proofClose }: SessionWindows): Promise<void> {
    const settlements = await chain.settlements(proofClose).catch((error) => {
      if (isRingsumError(error) && height >= proofClose + SETTLEMENT_PATIENCE_BLOCKS) return []
      throw error
    })
    const settlement = settlements.find(isOurs)
    await store.remove(key)
    if (!settlement) report({ ...key, state: 'unsettled' })
    else if (settlement.outcome === 'settled') report({ ...key, state: 'settled', settlement })
    else report({ ...key, state: 'unpaid', settlement })
  }

  return async (height) => {
    const end = header.sessionEndBlockHeight
    if (height <= end) return
    const windows = windowsOf(await chain.sharedParams(end), end)
    // A transaction is simulated at this height and lands in the next block, and both must be within its window.
    if (height < windows.claimOpen) return
    // Relays are kept until nothing can need them, even if no claim is in sight: the node may only be behind.
    if (height >= windows.proofClose) return finish(height, windows)
    const onChain = await claimOnChain()
    if (height < windows.claimClose) return claim(onChain, windows)
    if (onChain && height >= windows.proofOpen) return prove(onChain, windows)
  }
}
