import { toJsonString } from '@bufbuild/protobuf'
import { type Command, InvalidArgumentError, Option } from 'commander'
import { type EarningsRow, StatusService } from 'ringsum/miner'
import { askRelayMiner, loadRelayMinerConfig, type RelayMinerAddress } from 'ringsum/miner/server'
import { withExample } from '../shared/cli.js'
import { printable, printCsv, printTable } from '../shared/output.js'

const { listSessions, listEndedSessions, getEarnings } = StatusService.method
const AS_JSON = { alwaysEmitImplicit: true }
const COLUMNS = ['sessions', 'failed', 'relays', 'earned', 'fees', 'net', 'lost', 'slashed'] as const

interface Flags {
  config?: string
  admin?: string
  since?: bigint
  json?: boolean
}

/** A date alone is a day in UTC. A time without its zone would be read differently on each machine. */
function parseTime(text: string): bigint {
  const [, count, unit] = /^(\d{1,4})([hd])$/.exec(text) ?? []
  if (count) return BigInt(Date.now() - Number(count) * (unit === 'd' ? 24 : 1) * 3_600_000)
  const [, day] = /^(\d{4}-\d\d-\d\d)(T[\d:.]+(Z|[+-]\d\d:\d\d))?$/.exec(text) ?? []
  if (day && Date.parse(text) >= 0 && new Date(day).toISOString().startsWith(day)) return BigInt(Date.parse(text))
  throw new InvalidArgumentError('It must look like 7d, 12h, 2026-03-01 or 2026-03-01T12:00:00Z.')
}

const addressOf = async ({ config, admin }: Flags): Promise<RelayMinerAddress> => ({
  config: config ? (await loadRelayMinerConfig(config)).config : undefined,
  adminUrl: admin,
})

async function showSessions(flags: Flags): Promise<void> {
  const answer = await askRelayMiner(await addressOf(flags), (status) => status.listSessions({}))
  if (flags.json) return console.log(toJsonString(listSessions.output, answer, AS_JSON))
  if (answer.sessions.length === 0)
    return console.log(`No sessions, at height ${answer.height}. One appears with its first paid relay.`)
  const sessions = answer.sessions.toSorted((a, b) => Number(a.endHeight - b.endHeight))
  console.log(`At height ${answer.height}:`)
  printTable([
    ['SESSION', 'SERVICE', 'OPERATOR', 'END', 'STATE', 'UNTIL', 'RELAYS', 'UPOKT', 'CLAIM', 'PROOF'],
    ...sessions.map(({ sessionId, serviceId, operatorAddress, endHeight, state, deadlineHeight, ...rest }) => [
      ...[sessionId.slice(0, 8), serviceId, operatorAddress, endHeight, state, deadlineHeight || ''].map(String),
      ...[rest.relays, rest.value, rest.claimTxHash, rest.proofTxHash].map(String),
    ]),
  ])
  for (const { sessionId, problem, reason } of sessions)
    if (problem || reason) console.log(`${sessionId.slice(0, 8)}: ${JSON.stringify(problem || reason)}`)
}

async function showEnded({ since, failed: onlyFailed, ...flags }: Flags & { failed?: boolean }): Promise<void> {
  const answer = await askRelayMiner(await addressOf(flags), (status) =>
    status.listEndedSessions({ since, onlyFailed }),
  )
  if (flags.json) return console.log(printable(toJsonString(listEndedSessions.output, answer, AS_JSON)))
  if (answer.entries.length === 0) return console.log(`The ledger has no ${onlyFailed ? 'failed' : 'such'} session.`)
  if (answer.omitted > 0) console.log(`${answer.omitted} older sessions are left out.`)
  printTable([
    ['ENDED', 'SESSION', 'SERVICE', 'OPERATOR', 'OUTCOME', 'RELAYS', 'UPOKT', 'REASON'],
    ...answer.entries.map(({ endedAt, sessionId, serviceId, operatorAddress, outcome, relays, value, reason }) => [
      new Date(Number(endedAt)).toISOString(),
      ...[sessionId.slice(0, 8), serviceId, operatorAddress, outcome, relays, value, reason].map(String),
    ]),
  ])
}

async function showEarnings({
  since,
  until,
  by,
  ...flags
}: Flags & { until?: bigint; by: string; csv?: boolean }): Promise<void> {
  const earnings = await askRelayMiner(await addressOf(flags), (status) => status.getEarnings({ since, until, by }))
  const { rows, total, firstEndedAt } = earnings
  const cellsOf = (row: EarningsRow): string[] => [row.key, ...COLUMNS.map((column) => `${row[column]}`)]
  if (flags.json) return console.log(toJsonString(getEarnings.output, earnings, AS_JSON))
  if (flags.csv) return printCsv([[by, ...COLUMNS], ...rows.map(cellsOf)])
  if (!total?.sessions) return console.log('No session has ended in that time. One is entered when it is settled.')
  console.log(`In upokt, since ${new Date(Number(firstEndedAt)).toISOString()}:`)
  printTable([[by, ...COLUMNS].map((name) => name.toUpperCase()), ...[...rows, total].map(cellsOf)])
  if (total.estimated > 0)
    console.log(`${total.estimated} session(s) are estimated, since no node had all their facts.`)
}

const withLedgerFlags = (command: Command): Command =>
  command
    .option('--config <file>', "the relayminer's file, for its admin port or, if it is stopped, its store")
    .option('--admin <url>', 'the admin port itself')
    .option('--since <time>', 'only sessions that ended from then on, such as 7d, 12h or 2026-03-01 (UTC)', parseTime)
    .option('--json', 'print JSON')

export function addLedgerCommands(program: Command): void {
  withExample(withLedgerFlags(program.command('sessions')), '--config relayminer.yaml')
    .description("show each session's state, relays, value and transactions")
    .option('--failed', 'list the ended sessions that earned nothing, each with its reason')
    .action((flags) => (flags.failed || flags.since !== undefined ? showEnded(flags) : showSessions(flags)))
  withExample(withLedgerFlags(program.command('earnings')), '--config relayminer.yaml --since 7d --by service')
    .description('add up what ended sessions earned and cost')
    .option('--until <time>', 'only sessions that ended before then', parseTime)
    .addOption(
      new Option('--by <group>', 'a row for each')
        .choices(['day', 'service', 'operator', 'shareholder'])
        .default('day'),
    )
    .addOption(new Option('--csv', 'print CSV for a spreadsheet').conflicts('json'))
    .action(showEarnings)
}
