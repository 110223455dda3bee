import { create } from '@bufbuild/protobuf'
import type { Chain, Settlement } from '../../chain/index.js'
import { type LedgerEntry, LedgerEntrySchema, type LedgerNote, LedgerNoteSchema } from '../../gen/ringsum/ledger_pb.js'
import { type Clock, ignore } from '../../internal/environment.js'
import { fractionOf } from '../../internal/numbers.js'
import type { RelayStore, StoredSession } from '../store/store.js'
import { transactionsOf } from './fees.js'
import { PATIENCE_BLOCKS } from './settlement.js'

const MAX_TROUBLE_CHARACTERS = 500
const NEVER_TRIED = 'The relayminer was not running, or had no sound node, while the claim window was open.'
const EXPIRIES: Partial<Record<string, string>> = {
  PROOF_MISSING: 'No block took its proof in time.',
  PROOF_INVALID: 'The chain found its proof invalid.',
}

export type Verdict = Pick<LedgerEntry, 'outcome' | 'reason'>

/** What the life cycle knows when a session is over. */
export interface Ending extends Verdict {
  settlement: Settlement | undefined
  /** Without a claim, these are the store's count and what it would have been worth. */
  relays: bigint
  value: bigint
  settlesAt: bigint
}

/** Keeps what explains one session's end, through restarts, and then enters it in the ledger. */
export interface Bookkeeper {
  /** Notes why the session may be lost if nothing changes. It does not wait for the store. */
  noteTrouble(step: 'claim' | 'proof', trouble: string, skipped?: boolean): void
  /** Says in words what the chain did, or why there was no claim. */
  judge(settlement: Settlement | undefined | 'unknown'): Promise<Verdict>
  record(stored: StoredSession, ending: Ending, height: bigint): Promise<void>
}

export function createBookkeeper(
  session: StoredSession,
  { chain, store: { ledger }, clock }: { chain: Chain; store: RelayStore; clock: Clock },
): Bookkeeper {
  let latest: LedgerNote | undefined

  async function sharesOf(settlement: Settlement | undefined): Promise<Record<string, bigint>> {
    if (settlement?.outcome !== 'settled') return {}
    const { shares, settled } = settlement
    return shares ? Object.fromEntries(shares) : { unknown: fractionOf(settled, await chain.supplierShare()) }
  }

  return {
    noteTrouble(step, text, skipped = false) {
      const trouble = text.slice(0, MAX_TROUBLE_CHARACTERS)
      if (trouble === latest?.trouble && step === latest.step) return
      latest = create(LedgerNoteSchema, { step, trouble, skipped })
      ledger?.note(session, latest).catch(ignore)
    },

    async judge(settlement) {
      if (settlement === 'unknown') return { outcome: 'unknown', reason: 'No node could say what became of it.' }
      if (settlement?.outcome === 'settled') return { outcome: 'settled', reason: '' }
      if (settlement?.outcome === 'discarded')
        return { outcome: 'discarded', reason: `The chain discarded its claim: ${settlement.reason}` }
      const note = latest ?? (await ledger?.notes(session))?.find(({ trouble }) => trouble)
      if (!settlement) return { outcome: note?.skipped ? 'skipped' : 'missed', reason: note?.trouble ?? NEVER_TRIED }
      const expiry = EXPIRIES[settlement.reason] ?? `Its claim expired as ${settlement.reason}.`
      const cause = note?.step === 'proof' ? note.trouble : ''
      return { outcome: 'slashed', reason: `${expiry} ${cause}`.trim() }
    },

    async record(stored, { settlement, settlesAt, ...ending }, height) {
      if (!ledger) return
      const { header, chainId, operatorAddress } = stored
      const isPatient = height < settlesAt + PATIENCE_BLOCKS
      const [{ transactions, areExact }, shares, block] = await Promise.all([
        transactionsOf(chain, stored, await ledger.notes(stored), { settlement, isPatient }),
        sharesOf(settlement),
        chain.block(settlesAt).catch(ignore),
      ])
      const entry = create(LedgerEntrySchema, {
        ...ending,
        chainId,
        operatorAddress,
        sessionId: header.sessionId,
        serviceId: header.serviceId,
        applicationAddress: header.applicationAddress,
        endHeight: header.sessionEndBlockHeight,
        endedAt: BigInt(Math.floor(block?.time.getTime() ?? clock.now())),
        shares,
        slashed: settlement?.outcome === 'expired' ? settlement.slashed : 0n,
        transactions,
        estimated: !areExact || 'unknown' in shares || Boolean(settlement?.inferred) || ending.outcome === 'unknown',
      })
      await ledger.record(entry)
    },
  }
}
