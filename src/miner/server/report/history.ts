import { DAY_MS, dayOf } from '../../../internal/days.js'
import {
  type Cell,
  counted,
  figure,
  type Report,
  type Table,
  table,
  timeOf,
  toned,
} from '../../../internal/node/host/status-page/report.js'
import { earnedIn, feesIn } from '../../earnings.js'
import { type Earnings, type Ledger, type LedgerEntry, sumEarnings } from '../../index.js'
import { shortAddress, shortSession } from './sessions.js'

const SHOWN_DAYS = 30
const SHOWN_ENTRIES = { losses: 20, settled: 8 }

/** What the page shows of the ledger. The entries are newest first. */
export interface History {
  earnings: Earnings
  losses: LedgerEntry[]
  settled: LedgerEntry[]
}

export async function readHistory(ledger: Ledger): Promise<History> {
  const kept = { losses: [] as LedgerEntry[], settled: [] as LedgerEntry[] }
  async function* entries(): AsyncGenerator<LedgerEntry> {
    for await (const entry of ledger.entries()) {
      const kind = entry.outcome === 'settled' ? 'settled' : 'losses'
      if (kept[kind].unshift(entry) > SHOWN_ENTRIES[kind]) kept[kind].pop()
      yield entry
    }
  }
  return { earnings: await sumEarnings({ entries }), ...kept }
}

/** A session that was skipped was not worth its fees, and so is no fault. */
export function lossProblems({ losses }: History): Cell[] {
  const last = losses.find(({ outcome, endedAt }) => outcome !== 'skipped' && Date.now() - Number(endedAt) < DAY_MS)
  if (!last) return []
  const { outcome, serviceId, endedAt, reason } = last
  return [
    toned(
      outcome === 'slashed' ? 'bad' : 'warn',
      `A session of ${serviceId} was lost at ${timeOf(Number(endedAt))}. ${reason}`,
    ),
  ]
}

export function historyFigures(history: History | undefined): ReturnType<typeof figure>[] {
  const { total, firstEndedAt } = history?.earnings ?? {}
  const since = firstEndedAt ? ` since ${dayOf(firstEndedAt)}` : ''
  return [
    figure(`Earned${since}, after fees, upokt`, total?.net),
    figure(`Slashed${since}, upokt`, toned(total?.slashed ? 'bad' : undefined, total?.slashed)),
  ]
}

export function dailyBars({ earnings }: History): NonNullable<Report['bars']>[number] {
  const byDay = new Map(earnings.rows.map(({ key, net }) => [key, Number(net)]))
  const days = Array.from({ length: SHOWN_DAYS }, (_, i) => dayOf(Date.now() - (SHOWN_DAYS - 1 - i) * DAY_MS))
  const peak = Math.max(...days.map((day) => Math.abs(byDay.get(day) ?? 0)))
  return {
    title: 'Earned today',
    note: `After fees, by day in UTC since ${days[0]}. Peak ${peak.toLocaleString('en-US')} upokt`,
    bars: days.map((day) => {
      const net = byDay.get(day) ?? 0
      const text = `${net.toLocaleString('en-US')} upokt`
      return figure(day, { text, tone: net < 0 ? 'bad' : undefined, fraction: Math.abs(net) / (peak || 1) })
    }),
  }
}

const COMMON: Record<string, (entry: LedgerEntry) => Cell | string | bigint> = {
  Ended: ({ endedAt }) => timeOf(Number(endedAt)),
  Session: ({ sessionId }) => shortSession(sessionId),
  Service: ({ serviceId }) => serviceId,
  Operator: ({ operatorAddress }) => shortAddress(operatorAddress),
}

export const lossesTable = ({ losses }: History): Table =>
  table(
    'Latest losses',
    losses,
    {
      ...COMMON,
      Outcome: ({ outcome, slashed }) =>
        toned(
          outcome === 'skipped' ? 'warn' : 'bad',
          slashed ? `${outcome} ${slashed.toLocaleString('en-US')} upokt` : outcome,
        ),
      Lost: ({ relays, value }) => `${counted(relays, 'relay')}, ${value.toLocaleString('en-US')} upokt`,
      Reason: ({ reason }) => reason,
    },
    'None.',
  )

export const settledTable = ({ settled }: History): Table =>
  table(
    'Latest settled',
    settled,
    {
      ...COMMON,
      Relays: ({ relays }) => relays,
      'Earned, upokt': earnedIn,
      'Fees, upokt': feesIn,
    },
    'None yet.',
  )
