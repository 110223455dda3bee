import { create } from '@bufbuild/protobuf'
import { RingsumError } from '../errors/index.js'
import type { LedgerEntry } from '../gen/ringsum/ledger_pb.js'
import { type Earnings, type EarningsRow, EarningsRowSchema, EarningsSchema } from '../gen/ringsum/miner_pb.js'
import { dayOf } from '../internal/days.js'
import type { Ledger, Period } from './store/ledger.js'

/** Which entries to add up, and how to group them. */
export interface EarningsQuery extends Period {
  /** Default `day`. Days are in UTC. */
  by?: 'day' | 'service' | 'operator' | 'shareholder'
}

/** What one row gets of an entry. Its losses go to the one row that bears them. */
type Part = [key: string, earned: bigint, fees: bigint, bearsLosses: boolean]

const sum = (amounts: readonly bigint[]): bigint => amounts.reduce((total, amount) => total + amount, 0n)
const whole = (key: string, entry: LedgerEntry): Part[] => [[key, earnedIn(entry), feesIn(entry), true]]

export const earnedIn = ({ shares }: LedgerEntry): bigint => sum(Object.values(shares))
export const feesIn = ({ transactions }: LedgerEntry): bigint => sum(transactions.map(({ fee }) => fee))

/** Each fee goes to the account that paid it, which for gas may be a granter. */
function byAddress({ operatorAddress, shares, transactions }: LedgerEntry): Part[] {
  const paid = new Map([[operatorAddress, sum(transactions.map(({ fee, granted }) => fee - granted))]])
  for (const { feeGranter, granted } of transactions)
    if (feeGranter) paid.set(feeGranter, (paid.get(feeGranter) ?? 0n) + granted)
  const addresses = new Set([...paid.keys(), ...Object.keys(shares)])
  return [...addresses].map((key) => [key, shares[key] ?? 0n, paid.get(key) ?? 0n, key === operatorAddress])
}

const PARTS: Record<NonNullable<EarningsQuery['by']>, (entry: LedgerEntry) => Part[]> = {
  day: (entry) => whole(dayOf(entry.endedAt), entry),
  service: (entry) => whole(entry.serviceId, entry),
  operator: (entry) => whole(entry.operatorAddress, entry),
  shareholder: byAddress,
}

function add(row: EarningsRow, entry: LedgerEntry, [, earned, fees, bearsLosses]: Part): void {
  const isSettled = entry.outcome === 'settled'
  row.sessions++
  row.estimated += Number(entry.estimated)
  row.relays += isSettled ? entry.relays : 0n
  row.earned += earned
  row.fees += fees
  if (bearsLosses) {
    row.failed += Number(!isSettled)
    row.lost += isSettled ? 0n : entry.value
    row.slashed += entry.slashed
  }
  row.net = row.earned - row.fees
}

/**
 * Adds up a store's ledger. By shareholder, each row's `net` is the change in that address's balance.
 * @throws `argument/invalid` for an unknown `by`.
 * @example
 * import { openRelayStore, sumEarnings } from 'ringsum/miner'
 * import { openDatabase } from 'ringsum/store/node'
 *
 * const store = await openRelayStore(await openDatabase('/var/lib/ringsum/relays'))
 * const { rows, total } = await sumEarnings(store.ledger, { by: 'service' })
 */
export async function sumEarnings(
  ledger: Pick<Ledger, 'entries'>,
  { by = 'day', ...period }: EarningsQuery = {},
): Promise<Earnings> {
  if (!Object.hasOwn(PARTS, by))
    throw new RingsumError('argument/invalid', `Earnings are grouped by one of ${Object.keys(PARTS).join(', ')}.`)
  const rows = new Map<string, EarningsRow>()
  const total = create(EarningsRowSchema, { key: 'total' })
  let firstEndedAt: bigint | undefined
  for await (const entry of ledger.entries(period)) {
    firstEndedAt ??= entry.endedAt
    for (const part of whole(total.key, entry)) add(total, entry, part)
    for (const part of PARTS[by](entry)) {
      const row = rows.get(part[0]) ?? create(EarningsRowSchema, { key: part[0] })
      rows.set(row.key, row)
      add(row, entry, part)
    }
  }
  return create(EarningsSchema, {
    rows: [...rows.values()].sort((a, b) => (a.key < b.key ? -1 : 1)),
    total,
    firstEndedAt,
  })
}

/** The last `most` entries of a period, oldest first, and how many came before them. */
export async function lastEntries(
  ledger: Ledger,
  { most, onlyFailed, ...period }: Period & { most: number; onlyFailed: boolean },
): Promise<{ entries: LedgerEntry[]; omitted: number }> {
  const entries: LedgerEntry[] = []
  let omitted = 0
  const trim = (): void => {
    omitted += entries.splice(0, entries.length - most).length
  }
  for await (const entry of ledger.entries(period))
    if (!(onlyFailed && entry.outcome === 'settled') && entries.push(entry) === 2 * most) trim()
  trim()
  return { entries, omitted }
}
