import { figure, type Report, type Table, table, toned } from '../../internal/node/host/status-page/report.js'
import { type AuditEntry, type Kms, type LimitUse, trustedCaller } from '../index.js'
import type { ChainStatus } from '../node/index.js'

/** Of each outcome, so that a stream of signatures pushes no refusal out. */
const KEPT_DECISIONS = 15
const NEARLY_SPENT = 0.8
const TONES = { signed: 'good', noted: undefined, refused: 'warn', failed: 'bad' } as const

const timeOf = (time: number | string): string => `${new Date(time).toISOString().slice(0, 19).replace('T', ' ')} UTC`

export const chainsTable = (chains: readonly ChainStatus[]): Table =>
  table(
    'Chains',
    chains.toSorted((a, b) => Number(!a.problem) - Number(!b.problem)),
    {
      Chain: ({ chainId }) => chainId,
      State: ({ problem }) => (problem ? toned('bad', `stopped: ${problem}`) : toned('good', 'ready')),
      Height: ({ height }) => height,
      'Last vote': ({ signedAt }) => (signedAt ? timeOf(signedAt) : 'none since the start'),
      Links: ({ nodes }) =>
        toned(
          nodes.every(({ connected }) => connected) ? 'good' : 'bad',
          nodes
            .map(({ address, connected, lastError = 'down' }) => `${address}: ${connected ? 'connected' : lastError}`)
            .join('; '),
        ),
    },
    'No chain is set.',
  )

const limitsTable = (limits: readonly LimitUse[]): Table =>
  table(
    'Limits used',
    limits,
    {
      Key: ({ keyId }) => keyId ?? 'all keys',
      Rule: ({ rule }) => rule,
      Used({ used, limit }) {
        const fraction = Number(used) / Number(limit)
        return { ...toned(fraction < NEARLY_SPENT ? undefined : 'warn', used), fraction }
      },
      Of: ({ limit }) => limit,
      Renews: ({ renewsAt }) => timeOf(renewsAt),
    },
    'Nothing has been drawn from a limit in its current period.',
  )

export interface SignerReport {
  record(entry: AuditEntry): void
  /** A feature adds its own. */
  tables: (() => Table)[]
  of(kms: Kms): Promise<Report>
}

export function createSignerReport(): SignerReport {
  const counts = { signed: 0, noted: 0, refused: 0, failed: 0 }
  const recent: Record<AuditEntry['outcome'], AuditEntry[]> = { signed: [], noted: [], refused: [], failed: [] }
  const tables: SignerReport['tables'] = []
  return {
    tables,
    record(entry) {
      counts[entry.outcome]++
      const kept = recent[entry.outcome]
      if (kept.push({ ...entry, intent: undefined }) > KEPT_DECISIONS) kept.shift()
    },
    async of(kms) {
      const { healthy, failing } = kms.health()
      const decisions = Object.values(recent).flat()
      return {
        figures: [
          figure('Health', healthy ? toned('good', 'healthy') : toned('bad', `failing: ${failing.join(', ')}`)),
          figure('Signed', counts.signed),
          figure('Refused', counts.refused),
          figure('Failed', toned(counts.failed > 0 ? 'bad' : undefined, counts.failed)),
        ],
        charts: [
          { title: 'Signatures', unit: 'a second', total: counts.signed },
          { title: 'Refusals', unit: 'a second', total: counts.refused },
        ],
        tables: [
          table(
            'Keys',
            kms.keys(trustedCaller('status page')),
            {
              Key: ({ id }) => id,
              Purpose: ({ purpose, curve }) => `${purpose}, ${curve}`,
              Address: ({ address }) => toned('code', address),
              State: ({ id }) => (kms.isUsable(id) ? toned('good', 'usable') : toned('bad', 'not usable')),
            },
            'None.',
          ),
          ...tables.map((read) => read()),
          await kms.limits().then(limitsTable, () => table('Limits used', [], {}, 'The state cannot be read.')),
          table(
            'Recent decisions',
            decisions.sort((a, b) => b.time.localeCompare(a.time)),
            {
              Time: ({ time }) => timeOf(time),
              Outcome: ({ outcome }) => toned(TONES[outcome], outcome),
              Operation: ({ operation }) => operation,
              Key: ({ key }) => key,
              Caller: ({ caller }) => caller,
              Reason: ({ reason, code }) => reason ?? code,
            },
            'None since the start. The audit log has the earlier ones.',
          ),
        ],
      }
    },
  }
}
