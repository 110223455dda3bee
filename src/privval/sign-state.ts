import { RingsumError } from '../errors/index.js'
import type { BlockId } from './types.js'

/** Where in consensus a message belongs. Steps are 0 for none, 1 proposal, 2 prevote and 3 precommit. */
export interface SignPosition {
  height: bigint
  round: number
  step: number
}

/** The last thing that a validator signed. */
export interface SignState extends SignPosition {
  /** What was signed there. Without it, the position itself is refused. */
  signed?: { signBytes: Uint8Array; signature: Uint8Array }
  /** All that tmkms keeps in place of `signed`: the block, or `null` for nil. */
  blockId?: BlockId | null
}

/** The durable {@link SignState} of one validator of one chain. It can be replaced, and never deleted. */
export interface SignRecord {
  /** Rejects when the state is unknown, for whatever reason. */
  read(): Promise<SignState>
  /**
   * Stores `next` if the record still holds `expected`, as `read` gave it, and says whether it did. It resolves to
   * `true` only once `next` is durable, even if it is the same as `expected`, and rejects if the outcome is unknown.
   */
  replace(expected: SignState, next: SignState): Promise<boolean>
  close(): Promise<void>
}

/** Names a sign record. */
export interface SignRecordId {
  chainId: string
  /** As {@link consensusAddressOf} gives it. */
  address: string
}

/** Keeps a {@link SignRecord} for each chain and validator. */
export interface SignStateStore {
  /** Durably makes a record, unless one exists, and says whether it did. */
  create(id: SignRecordId, state: SignState): Promise<boolean>
  /** @throws `sign-state/missing`, `sign-state/damaged`, `sign-state/locked` */
  open(id: SignRecordId): Promise<SignRecord>
  /**
   * Reads a record that may be in use.
   * @throws `sign-state/missing`, `sign-state/damaged`
   */
  peek(id: SignRecordId): Promise<SignState>
  list(): Promise<SignRecordId[]>
}

export const STEPS = { proposal: 1, prevote: 2, precommit: 3 } as const

/** The state of a key that has signed nothing on a chain. */
export const NEVER_SIGNED: Readonly<SignState> = /* @__PURE__ */ Object.freeze({ height: 0n, round: 0, step: 0 })

/** Each lost race means that another writer advanced the record, so a few tries settle any request. */
export const MAX_RACES = 8

/** Negative if `a` comes first, as for `sort`. */
export const comparePositions = (a: SignPosition, b: SignPosition): number =>
  Number(a.height - b.height) || a.round - b.round || a.step - b.step

/** Such as `height 12, round 0, prevote`. */
export const describePosition = ({ height, round, step }: SignPosition): string =>
  `height ${height}, round ${round}, ${['nothing signed', 'proposal', 'prevote', 'precommit'][step]}`

export const contended = (): RingsumError =>
  new RingsumError('sign-state/contended', 'Other signers kept changing the record. Try again.')

/** Moves a record up to `state`, and never down. Resolves to what the record then holds, and whether that is new. */
export async function raiseSignRecord(
  record: SignRecord,
  state: SignState,
): Promise<{ raised: boolean; state: SignState }> {
  for (let race = 0; race < MAX_RACES; race++) {
    const last = await record.read()
    if (comparePositions(state, last) <= 0) return { raised: false, state: last }
    if (await record.replace(last, state)) return { raised: true, state }
  }
  throw contended()
}
