import {
  type Cell,
  counted,
  figure,
  type Report,
  type Table,
  table,
  timeOf,
  toned,
  worstFirst,
} from '../../internal/node/host/status-page/report.js'
import type { Policy } from '../../policy/index.js'
import { type AuditEntry, type KeyInfo, type Kms, type LimitUse, trustedCaller } from '../index.js'
import type { ChainStatus } from '../node/index.js'

/** Of each outcome, so that a stream of signatures pushes no refusal out. */
const KEPT_DECISIONS = 15
/** A refusal or a failure stands at the top of the page for this long. */
const RECENT_MS = 600_000
const NEARLY_SPENT = 0.8
const TONES = { signed: 'good', noted: undefined, refused: 'warn', failed: 'bad' } as const
const PERIODS = { day: 86_400, hour: 3600, minute: 60, second: 1 }

/** A table, and what is wrong in it. */
export interface ReportPart {
  table: Table
  problems: Cell[]
}

export const chainsPart = (chains: readonly ChainStatus[]): ReportPart => ({
  problems: chains.flatMap(({ chainId, problem, nodes }) => {
    if (problem) return toned('bad', `Signing for ${chainId} has stopped: ${problem}`)
    const down = nodes.filter(({ connected }) => !connected).map(({ address }) => address)
    return down.length > 0
      ? toned(down.length < nodes.length ? 'warn' : 'bad', `${chainId} has no link to ${down.join(' or ')}.`)
      : []
  }),
  table: table(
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
  ),
})

function periodOf(seconds: number): string {
  const [unit = '', length = 1] = Object.entries(PERIODS).find(([, length]) => seconds % length === 0) ?? []
  return counted(seconds / length, unit)
}

const amountOf = (amount: bigint, unit: string): string =>
  unit === 'signatures' ? counted(amount, 'signature') : `${amount.toLocaleString('en-US')} ${unit}`

const spentOf = ({ used, limit }: LimitUse): number => (limit > 0n ? Number(used) / Number(limit) : 0)

const limitsPart = (limits: readonly LimitUse[]): ReportPart => ({
  problems: limits
    .filter((use) => spentOf(use) >= NEARLY_SPENT)
    .map((use) =>
      toned(
        'warn',
        `The limit "${use.rule}" of ${use.keyId ?? 'all keys'} is ${Math.floor(100 * spentOf(use))}% used.`,
      ),
    ),
  table: table(
    'Limits',
    limits.toSorted((a, b) => spentOf(b) - spentOf(a)),
    {
      Key: ({ keyId }) => keyId ?? 'all keys',
      Rule: ({ rule }) => rule,
      Chains: ({ chains }) => chains.join(', ') || 'all',
      Used: (use) => ({ ...toned(spentOf(use) < NEARLY_SPENT ? undefined : 'warn', use.used), fraction: spentOf(use) }),
      Of: ({ limit, unit, periodSeconds }) => `${amountOf(limit, unit)} in ${periodOf(periodSeconds)}`,
      Renews: ({ used, renewsAt }) => (used > 0n ? timeOf(renewsAt) : 'not used yet'),
    },
    'The policy sets no limit for a period.',
  ),
})

function keysPart(kms: Kms, policy: Policy | undefined): ReportPart {
  function stateOf({ id, purpose }: KeyInfo): Cell {
    const entry = policy?.keys.get(id)
    if (!kms.isUsable(id)) return toned('bad', 'disabled, too old, or on a device that does not answer')
    if (entry?.enabled === false) return toned('warn', 'disabled by the policy')
    if (!entry && policy?.denyByDefault && ['wallet', 'raw'].includes(purpose))
      return toned('warn', 'not in the policy, which denies by default')
    return toned('good', 'usable')
  }
  const keys = kms.keys(trustedCaller('status page')).map((key) => ({ ...key, state: stateOf(key) }))
  const unusable = keys.filter(({ state }) => state.tone !== 'good')
  return {
    problems: unusable.map(({ id, state }) => toned(state.tone, `The key "${id}" is ${state.text}.`)),
    table: table(
      'Keys',
      [...new Set([...unusable, ...keys])],
      {
        Key: ({ id }) => id,
        Purpose: ({ purpose, curve }) => `${purpose}, ${curve}`,
        Address: ({ address }) => toned('code', address),
        State: ({ state }) => state,
      },
      'None.',
    ),
  }
}

const newestFirst = (entries: readonly AuditEntry[]): AuditEntry[] =>
  entries.toSorted((a, b) => b.time.localeCompare(a.time))

const decisionsTable = (title: string, entries: readonly AuditEntry[]): Table =>
  table(
    title,
    newestFirst(entries),
    {
      Time: ({ time }) => timeOf(time),
      Outcome: ({ outcome }) => toned(TONES[outcome], outcome),
      Operation: ({ operation }) => operation,
      Key: ({ key }) => key,
      Caller: ({ caller }) => caller,
      Reason: ({ reason, code }) => reason ?? code,
    },
    'None since the start. The audit log has the earlier ones.',
  )

const ifRecent = (entry: AuditEntry | undefined, what: string): Cell[] =>
  entry && Date.now() - Date.parse(entry.time) < RECENT_MS
    ? [toned(TONES[entry.outcome], `A request ${what} at ${timeOf(entry.time)}. ${entry.reason ?? entry.code}`)]
    : []

export interface SignerReport {
  record(entry: AuditEntry): void
  /** A feature adds its own. */
  parts: (() => ReportPart)[]
  of(kms: Kms, policy: Policy | undefined): Promise<Report>
}

export function createSignerReport(): SignerReport {
  const counts = { signed: 0, noted: 0, refused: 0, failed: 0 }
  const recent: Record<AuditEntry['outcome'], AuditEntry[]> = { signed: [], noted: [], refused: [], failed: [] }
  const parts: SignerReport['parts'] = []
  return {
    parts,
    record(entry) {
      counts[entry.outcome]++
      const kept = recent[entry.outcome]
      if (kept.push({ ...entry, intent: undefined }) > KEPT_DECISIONS) kept.shift()
    },
    async of(kms, policy) {
      const { healthy, failing } = kms.health()
      const unreadable = { problems: [], table: table('Limits', [], {}, 'The state cannot be read.') }
      const limits = await kms.limits({ unused: true }).then(limitsPart, () => unreadable)
      const all = [keysPart(kms, policy), ...parts.map((read) => read()), limits]
      return {
        problems: worstFirst([
          ...(healthy ? [] : [toned('bad', `The signer is not healthy. These are failing: ${failing.join(', ')}.`)]),
          ...all.flatMap(({ problems }) => problems),
          ...ifRecent(recent.failed.at(-1), 'failed'),
          ...ifRecent(recent.refused.at(-1), 'was refused'),
        ]),
        figures: [
          figure('Signed', counts.signed),
          figure('Refused', counts.refused),
          figure('Failed', toned(counts.failed > 0 ? 'bad' : undefined, counts.failed)),
        ],
        charts: [
          { title: 'Signatures', unit: 'a second', total: counts.signed },
          { title: 'Refusals', unit: 'a second', total: counts.refused },
        ],
        tables: [
          decisionsTable('Recent refusals and failures', [...recent.refused, ...recent.failed]),
          ...all.map(({ table }) => table),
          decisionsTable('Recent signatures and events', [...recent.signed, ...recent.noted]),
        ],
      }
    },
  }
}
