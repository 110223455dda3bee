import { create } from '@bufbuild/protobuf'
import type { Chain, Settlement } from '../../chain/index.js'
import type { IncludedTx } from '../../cosmos/index.js'
import { isRingsumError } from '../../errors/index.js'
import { type LedgerNote, type LedgerTransaction, LedgerTransactionSchema } from '../../gen/ringsum/ledger_pb.js'
import { hexToBytes } from '../../internal/bytes.js'
import type { StoredSession } from '../store/store.js'

const OUT_OF_GAS = 11

/** The SDK's own checks come before the fee is kept, so a transaction that fails one of them costs nothing. */
const wasFree = ({ codespace, code }: IncludedTx): boolean => codespace === 'sdk' && code !== 0 && code !== OUT_OF_GAS

function transactionOf(note: LedgerNote, found?: IncludedTx): LedgerTransaction {
  const { txHash: hash, step, gasFee, proofFee, feeGranter } = note
  const failed = Boolean(found?.code)
  return create(LedgerTransactionSchema, {
    hash,
    step,
    failed,
    height: found?.height,
    fee: gasFee + (failed ? 0n : proofFee),
    feeGranter,
    granted: feeGranter ? gasFee : 0n,
  })
}

function stepsShownBy(settlement: Settlement | undefined): ('claim' | 'proof')[] {
  if (settlement?.outcome === 'settled' && settlement.proofRequired) return ['claim', 'proof']
  return settlement ? ['claim'] : []
}

/**
 * Finds which of the transactions that were sent for a session are in a block, and so what the session cost. While
 * `isPatient`, it throws if the node gives no answer.
 */
export async function transactionsOf(
  chain: Chain,
  session: StoredSession,
  notes: readonly LedgerNote[],
  { settlement, isPatient }: { settlement: Settlement | undefined; isPatient: boolean },
): Promise<{ transactions: LedgerTransaction[]; areExact: boolean }> {
  const sent = notes.filter(({ txHash }) => txHash).sort((a, b) => Number(a.signedAt - b.signedAt))
  const transactions: LedgerTransaction[] = []
  let areExact = true
  for (const note of sent) {
    const found = await chain.rpc.findTx(hexToBytes(note.txHash), note.signedAt + 1n).catch((error) => {
      if (isPatient && !isRingsumError(error, 'rpc/error')) throw error
      areExact = false
    })
    if (found && !wasFree(found)) transactions.push(transactionOf(note, found))
    if (found?.resultUnknown) areExact = false
  }
  // A step that the settlement shows was paid for, though no node has its transaction. The last one sent is likeliest.
  for (const step of stepsShownBy(settlement)) {
    if (transactions.some((one) => one.step === step && !one.failed)) continue
    areExact = false
    const note = sent.findLast((one) => one.step === step && !transactions.some(({ hash }) => hash === one.txHash))
    const hash = session[`${step}TxHash`]
    if (note) transactions.push(transactionOf(note))
    else if (hash) transactions.push(create(LedgerTransactionSchema, { hash, step }))
  }
  return { transactions, areExact }
}
