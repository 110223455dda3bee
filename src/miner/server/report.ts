import { messageOf } from '../../errors/index.js'
import type { MetricValues } from '../../internal/node/host/metric-sums.js'
import {
  figure,
  latest,
  type Report,
  seriesOf,
  sumOf,
  type Table,
  type Tone,
  table,
  toned,
} from '../../internal/node/host/status-page/report.js'
import type { BackendReport, RelayMiner, SessionStatus } from '../index.js'
import { FEW_PROOFS } from './doctor/fees.js'
import { type DoctorFinding, warning } from './doctor/findings.js'

const BACKENDS_INTERVAL_MS = 15_000
const DOCTOR_INTERVAL_MS = 60_000
const SHOWN_SETTLED = 8
const STEPS = ['serving', 'sealed', 'claimed', 'proved', 'settled']
const ENDS: Partial<Record<SessionStatus['state'], Tone>> = {
  settled: 'good',
  skipped: 'warn',
  unpaid: 'bad',
  unsettled: 'bad',
}
const LEVELS = { error: 'bad', warning: 'warn', ok: 'good' } as const
const HEALTH = { healthy: 'good', slow: 'warn', failing: 'bad' } as const

function sessionsTable(sessions: readonly SessionStatus[], height: bigint): Table {
  const newestFirst = sessions.toSorted(
    (a, b) =>
      Number(a.state in ENDS) - Number(b.state in ENDS) ||
      Number(b.header.sessionEndBlockHeight - a.header.sessionEndBlockHeight),
  )
  const olderSettled = new Set(newestFirst.filter(({ state }) => state === 'settled').slice(SHOWN_SETTLED))
  function deadlineOf({ state, deadlineHeight }: SessionStatus): string | undefined {
    if (!deadlineHeight || state in ENDS) return undefined
    return `block ${deadlineHeight}, ${deadlineHeight < height ? 'passed' : `in ${deadlineHeight - height}`}`
  }
  return table(
    'Sessions',
    newestFirst.filter((session) => !olderSettled.has(session)),
    {
      Session: ({ header }) => toned('code', header.sessionId.slice(0, 8)),
      Service: ({ header }) => header.serviceId,
      Operator: ({ operatorAddress }) => toned('code', `…${operatorAddress.slice(-8)}`),
      State: ({ state }) => ({
        ...toned(ENDS[state], state),
        fraction: STEPS.includes(state) ? (STEPS.indexOf(state) + 1) / STEPS.length : undefined,
      }),
      Deadline: deadlineOf,
      Relays: ({ relays }) => relays,
      upokt: ({ value }) => value,
      Problem: ({ problem }) => toned(problem ? 'bad' : undefined, problem),
    },
    'None yet. A session appears with its first paid relay.',
  )
}

function balancesTable(metrics: MetricValues): Table {
  const byOperator = (name: string): Map<string, number> =>
    new Map(seriesOf(metrics, name).map(({ labels, value }) => [`${labels.supplier_operator_address}`, value]))
  const balances = byOperator('relayminer_balance_upokt')
  return table(
    'Balances',
    [...byOperator('relayminer_proofs_affordable')].toSorted(([, a], [, b]) => a - b),
    {
      Operator: ([address]) => toned('code', address),
      upokt: ([address]) => balances.get(address),
      Runway: ([, proofs]) =>
        toned(
          proofs < 1 ? 'bad' : proofs < FEW_PROOFS ? 'warn' : 'good',
          `${proofs.toLocaleString('en-US')} claims with proofs`,
        ),
    },
    'They are read at the next block.',
  )
}

const backendsTable = (reports: readonly BackendReport[] | undefined): Table =>
  table(
    'Backends',
    reports?.flatMap(({ servers, ...backend }) => servers.map((server) => ({ ...backend, ...server }))) ?? [],
    {
      Service: ({ serviceId }) => serviceId,
      Type: ({ rpcType }) => rpcType ?? 'default',
      Host: ({ host }) => toned('code', host),
      State: ({ state }) => toned(HEALTH[state], state),
    },
    reports ? 'None could be checked.' : 'Checking…',
  )

const doctorTable = (findings: readonly DoctorFinding[] = []): Table =>
  table(
    'Doctor',
    Object.keys(LEVELS).flatMap((worst) => findings.filter(({ level }) => level === worst)),
    {
      Check: ({ level, code }) => toned(LEVELS[level], code),
      DoctorFinding: ({ message, fix }) => (fix ? `${message} ${fix}` : message),
    },
    'Checking…',
  )

/** The serving figures come from the metrics, since those are summed over the workers. */
export function relayMinerReport(
  miner: RelayMiner,
  sources: { metrics(): Promise<MetricValues>; check(): Promise<DoctorFinding[]> },
): () => Promise<Report> {
  const backends = latest(BACKENDS_INTERVAL_MS, miner.checkBackends, () => [])
  const findings = latest(DOCTOR_INTERVAL_MS, sources.check, (error) => [
    warning('doctor/unfinished', messageOf(error), 'Run `ringsum-relayminer doctor`.'),
  ])
  return async () => {
    const [metrics, sessions] = await Promise.all([sources.metrics(), miner.status()])
    const sum = (name: string): number => sumOf(metrics, `relayminer_${name}`)
    const [height, slashed] = [sum('block_height_current'), sum('slashed_upokt_total')]
    const awaited = sessions.reduce((total, { state, value }) => total + (state in ENDS ? 0n : value), 0n)
    return {
      figures: [
        figure(`Block, ${Math.max(0, Math.round(sum('block_lag_seconds')))} s old`, height || undefined),
        figure('Relays served', sum('requests_success_total')),
        figure('Refused or failed', sum('requests_errors_total')),
        figure('Unsettled upokt', awaited),
        figure('Earned upokt', sum('earned_upokt_total')),
        figure('Slashed upokt', toned(slashed > 0 ? 'bad' : undefined, slashed)),
      ],
      charts: [
        { title: 'Relays', unit: 'a second', total: sum('requests_success_total') },
        {
          title: 'Mean latency',
          unit: 'ms',
          total: 1000 * sum('relay_duration_seconds_sum'),
          count: sum('relay_duration_seconds_count'),
        },
      ],
      tables: [
        sessionsTable(sessions, BigInt(height)),
        balancesTable(metrics),
        backendsTable(backends()),
        doctorTable(findings()),
      ],
    }
  }
}
