import type { Chain } from '../../../chain/index.js'
import { messageOf } from '../../../errors/index.js'
import type { MetricValues } from '../../../internal/node/host/metric-sums.js'
import {
  type Cell,
  figure,
  latest,
  type Report,
  sumOf,
  toned,
  worstFirst,
} from '../../../internal/node/host/status-page/report.js'
import { abortable } from '../../../internal/wait.js'
import type { Ledger, RelayMiner, SessionStatus } from '../../index.js'
import { type DoctorFinding, warning } from '../doctor/findings.js'
import {
  backendProblems,
  backendsTable,
  balanceProblems,
  balancesTable,
  doctorProblems,
  doctorTable,
} from './health.js'
import {
  dailyBars,
  type History,
  historyFigures,
  lossesTable,
  lossProblems,
  readHistory,
  settledTable,
} from './history.js'
import { sessionProblems, sessionsTable, underWay } from './sessions.js'

const LIVE_MS = 1000
const BACKENDS_INTERVAL_MS = 15_000
const DOCTOR_INTERVAL_MS = 60_000
const NODE_TIMEOUT_MS = 3000
/** Reading a long ledger takes seconds of the thread that claims, and may have a fiftieth of its time. */
const LEDGER_REST = 50

interface Sources {
  chain: Chain
  ledger: Ledger | undefined
  metrics(): Promise<MetricValues>
  check(): Promise<DoctorFinding[]>
}

/** The serving figures come from the metrics, since those are summed over the workers. */
export function relayMinerReport(miner: RelayMiner, { chain, ledger, ...sources }: Sources): () => Promise<Report> {
  const node = latest<Cell[]>(
    LIVE_MS,
    () => abortable(chain.rpc.height(), AbortSignal.timeout(NODE_TIMEOUT_MS)).then(() => []),
    () => [toned('bad', `The chain's node at ${chain.rpc.url.host} does not answer. These are the last known values.`)],
  )
  const backends = latest(BACKENDS_INTERVAL_MS, miner.checkBackends, () => [])
  const findings = latest(
    (found) =>
      found.some(({ level, code }) => level === 'error' && code.startsWith('node/')) ? LIVE_MS : DOCTOR_INTERVAL_MS,
    sources.check,
    (error) => [warning('doctor/unfinished', messageOf(error), 'Run `ringsum-relayminer doctor`.')],
  )
  const histories = latest<History | undefined>(
    (_, tookMs) => Math.max(LIVE_MS, LEDGER_REST * tookMs),
    async () => ledger && readHistory(ledger),
    (): History | undefined => histories(),
  )
  let sessions: SessionStatus[] = []

  async function readSessions(): Promise<Cell[]> {
    sessions = underWay(await miner.status())
    return []
  }

  return async () => {
    const [ofNode, reports, found, history] = [node(), backends(), findings(), histories()]
    const [metrics, ofStore] = await Promise.all([
      sources.metrics(),
      readSessions().catch((error) => [toned('bad', `The store cannot be read. ${messageOf(error)}`)]),
    ])
    const sum = (name: string): number => sumOf(metrics, `relayminer_${name}`)
    const height = sum('block_height_current')
    const failed = sumOf(
      metrics,
      'relayminer_relay_duration_seconds_count',
      ({ status_code }) => Number(status_code) >= 500,
    )
    const served = sum('requests_success_total') - failed
    const problems = worstFirst([
      ...(ofNode ?? []),
      ...ofStore,
      ...(sum('store_has_room') ? [] : [toned('bad', 'The store is full or away, so relays are refused.')]),
      ...(sum('overloaded')
        ? [toned('bad', 'Relays were turned away in the last minute, for lack of CPU or memory.')]
        : []),
      ...sessionProblems(sessions),
      ...backendProblems(reports ?? [], metrics),
      ...balanceProblems(metrics),
      ...doctorProblems(found ?? []),
      ...(history ? lossProblems(history) : []),
    ])
    const isChecked = problems.length > 0 || (ofNode && reports && found)
    return {
      problems: isChecked ? problems : [toned(undefined, 'Checking the node, the backends and the stakes…')],
      figures: [
        figure(`Block, ${Math.max(0, Math.round(sum('block_lag_seconds')))} s old`, height || undefined),
        figure('Relays served', served),
        figure('Failed at a backend', toned(failed > 0 ? 'warn' : undefined, failed)),
        figure('Refused or unanswered', sum('requests_errors_total') + sum('overload_refusals_total')),
        figure(
          'Still to settle, upokt',
          sessions.reduce((total, { value }) => total + value, 0n),
        ),
        ...historyFigures(history),
      ],
      charts: [
        { title: 'Relays', unit: 'a second', total: served },
        {
          title: 'Mean latency',
          unit: 'ms',
          total: 1000 * sum('relay_duration_seconds_sum'),
          count: sum('relay_duration_seconds_count'),
        },
      ],
      bars: history ? [dailyBars(history)] : [],
      tables: [
        sessionsTable(sessions, BigInt(height)),
        ...(history ? [lossesTable(history), settledTable(history)] : []),
        balancesTable(metrics),
        backendsTable(reports),
        doctorTable(found),
      ],
    }
  }
}
