import type { MetricValues } from '../../../internal/node/host/metric-sums.js'
import {
  type Cell,
  counted,
  seriesOf,
  type Table,
  table,
  toned,
} from '../../../internal/node/host/status-page/report.js'
import type { BackendReport } from '../../index.js'
import { FEW_PROOFS } from '../doctor/fees.js'
import type { DoctorFinding } from '../doctor/findings.js'

const LEVELS = { error: 'bad', warning: 'warn', ok: 'good' } as const
const HEALTH = { healthy: 'good', slow: 'warn', failing: 'bad' } as const
/** The page checks these more often than the doctor does. */
const CHECKED_LIVE = /^(backend|balance)\/|^node\/rpc-unreachable$/

export function backendProblems(reports: readonly BackendReport[], metrics: MetricValues): Cell[] {
  const down = reports.flatMap(({ serviceId, servers }) => {
    const hosts = servers.filter(({ state }) => state === 'failing').map(({ host }) => host)
    const tone = hosts.length < servers.length ? 'warn' : 'bad'
    return hosts.length > 0 ? toned(tone, `The backend of ${serviceId} at ${hosts.join(' and ')} fails its check.`) : []
  })
  const failing = seriesOf(metrics, 'relayminer_backend_failing').flatMap(({ labels, value }) =>
    value > 0 ? labels.service_id : [],
  )
  const erring = [...new Set(failing)].map((id) =>
    toned(
      'bad',
      `The backend of ${id} answered most of its latest relays with a status of 500 or more, which earns nothing.`,
    ),
  )
  return [...erring, ...down]
}

export function balanceProblems(metrics: MetricValues): Cell[] {
  const runways = seriesOf(metrics, 'relayminer_proofs_affordable').map(({ value }) => value)
  const [empty, low] = [1, FEW_PROOFS].map((least) => runways.filter((proofs) => proofs < least).length)
  if (empty) return [toned('bad', `${counted(empty, 'operator')} cannot pay for a claim and its proof.`)]
  return low ? [toned('warn', `${counted(low, 'operator')} can pay for fewer than ${FEW_PROOFS} more claims.`)] : []
}

export const doctorProblems = (findings: readonly DoctorFinding[]): Cell[] =>
  findings.flatMap(({ level, code, message }) =>
    level === 'error' && !CHECKED_LIVE.test(code) ? toned('bad', message) : [],
  )

export function balancesTable(metrics: MetricValues): Table {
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

export const backendsTable = (reports: readonly BackendReport[] | undefined): Table =>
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

export const doctorTable = (findings: readonly DoctorFinding[] = []): Table =>
  table(
    'Doctor',
    Object.keys(LEVELS).flatMap((worst) => findings.filter(({ level }) => level === worst)),
    {
      Check: ({ level, code }) => toned(LEVELS[level], code),
      Finding: ({ message, fix }) => (fix ? `${message} ${fix}` : message),
    },
    'Checking…',
  )
