import { create } from '@bufbuild/protobuf'
import type { Any } from '@bufbuild/protobuf/wkt'
import { LedgerNoteSchema } from '../../gen/ringsum/ledger_pb.js'
import { ignore } from '../../internal/environment.js'
import { greatest, least } from '../../internal/numbers.js'
import type { RelayStore, SessionKey } from '../store/store.js'
import type { PendingTx, Submission, Submit } from './submitter.js'

/** A transaction needs two blocks: the one under way may already be full, or closed. */
const atLeastTwo = (blocks: bigint): bigint => greatest(blocks, 2n)

/** The heights from which a transaction may be sent, and by which it must be in a block. */
export interface Window {
  open: bigint
  close: bigint
}

/**
 * A transaction that has not landed within a quarter of what is left of its window expires, and its message is then
 * sent afresh. Where blocks are quick and the machine is slow, a fixed life could end before each try had arrived.
 */
function timeoutFor(height: bigint, { close }: Window): bigint {
  return least(height + atLeastTwo((close - height) / 4n), close)
}

/** A replica has a third of a window before another takes over. Turns only save fees, so a store that cannot say gives one. */
export async function isOurTurn(
  store: RelayStore,
  key: SessionKey,
  height: bigint,
  { open, close }: Window,
): Promise<boolean> {
  const turn = { height, since: open, patience: atLeastTwo((close - open) / 3n) }
  return store.takeTurn?.(key, turn).catch(() => true) ?? true
}

/**
 * Two replicas send for a window's last block. With one, its failure would cost the stake, and with all, the fees could
 * take the money that other proofs need. A transaction from the block before can still land, so it counts as one.
 */
async function takeLastTurn(store: RelayStore, key: SessionKey, { close }: Window): Promise<boolean> {
  const takeFresh = (height: bigint): Promise<boolean> => isOurTurn(store, key, height, { open: height, close })
  if (await takeFresh(close - 1n)) return true
  const notes = (await store.ledger?.notes(key).catch(ignore)) ?? []
  return !notes.some(({ txHash, signedAt }) => txHash && signedAt === close - 2n) && takeFresh(close)
}

/** Sends one session's claim, or its proof, so that at most one transaction with it can land at a time. */
export interface Sender {
  /** Whether to send now: no transaction is under way, from this process or another, and it is this replica's turn. */
  isDue(height: bigint, window: Window): Promise<boolean>
  /** `height` is that at which the chain was seen to lack the message. The transaction's life is counted from there. */
  send(message: Any, height: bigint, window: Window, proof?: Submission['proof']): Promise<void>
  /** The hash of what this process last sent, once, for when the chain shows its effect. */
  takeHash(): string | undefined
}

export function createSender(
  key: SessionKey,
  step: 'claim' | 'proof',
  { store, submit }: { store: RelayStore; submit: Submit },
): Sender {
  const field = `${step}TxHash` as const
  const seenHashes = new Set<string>()
  let pending: PendingTx | undefined
  let unreported: string | undefined
  let othersUntil = 0n
  let tookOverAt: bigint | undefined
  let hasLastTurn = false

  const noteWith =
    (proofFee = 0n): Submission['note'] =>
    async (sent) => {
      seenHashes.add(sent.txHash)
      const note = create(LedgerNoteSchema, { ...sent, step, proofFee })
      await Promise.allSettled([store.annotate(key, { [field]: sent.txHash }), store.ledger?.note(key, note)])
    }

  return {
    async isDue(height, window) {
      if (await pending?.pursue(height)) return false
      const noted = (await store.session(key))?.[field]
      if (noted && !seenHashes.has(noted)) {
        seenHashes.add(noted)
        othersUntil = timeoutFor(height, window)
        unreported = undefined
        tookOverAt = undefined
      }
      if (height + 1n >= window.close) {
        hasLastTurn ||= await takeLastTurn(store, key, window)
        return hasLastTurn
      }
      if (height < othersUntil || !(await isOurTurn(store, key, height, window))) return false
      if (!store.takeTurn || othersUntil === 0n || height + 2n >= window.close) return true
      // The replica that sent before may be sending again in the very block in which it loses its turn.
      tookOverAt ??= height
      return height > tookOverAt
    },
    async send(message, height, window, proof) {
      pending = await submit({ message, timeoutHeight: timeoutFor(height, window), proof, note: noteWith(proof?.fee) })
      unreported = pending.hash
      await pending.pursue(height)
    },
    takeHash() {
      const hash = unreported
      unreported = undefined
      return hash
    },
  }
}
