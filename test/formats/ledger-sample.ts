import { a, entryOf, noteOf, session } from '../miner/store-contract.js'

/** What the samples of a ledger hold. The session `a` is still stored, with this note. */
export const NOTE = noteOf({ txHash: 'C1A1', step: 'claim', gasFee: 3n, signedAt: 12n })
export const ENTRY = entryOf(session('ended'), 1_700_000_000_000n, {
  ...{ chainId: a.chainId, serviceId: 'echo', applicationAddress: 'app', endHeight: 5n, relays: 2n, value: 8400n },
  shares: { owner: 6000n, op: 468n },
  transactions: [{ hash: 'C0C0', step: 'claim', fee: 7n, height: 8n }],
})
