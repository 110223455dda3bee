import { toJsonString } from '@bufbuild/protobuf'
import { Code, ConnectError, createClient } from '@connectrpc/connect'
import { createConnectTransport } from '@connectrpc/connect-node'
import type { Command } from 'commander'
import { RingsumError } from 'ringsum/errors'
import { StatusService } from 'ringsum/miner'
import { loadRelayMinerConfig } from 'ringsum/miner/server'
import type { AdminAddress } from 'ringsum/server'
import { withExample } from '../shared/cli.js'
import { printTable } from '../shared/output.js'

const TIMEOUT_MS = 30_000

function adminUrl(address: AdminAddress | undefined): string {
  if (!address) {
    const advice =
      'Pass --config with a file that has `admin: {enabled: true, addr: 127.0.0.1:9093}`, or --admin with its URL.'
    throw new RingsumError('config/invalid', `Sessions are read from a running relayminer's admin port. ${advice}`)
  }
  const host = ['0.0.0.0', '::'].includes(address.host) ? '127.0.0.1' : address.host
  return `http://${host.includes(':') ? `[${host}]` : host}:${address.port}`
}

async function showSessions(flags: { admin?: string; config?: string; json?: boolean }): Promise<void> {
  const address = flags.config ? (await loadRelayMinerConfig(flags.config)).config.admin : undefined
  const baseUrl = flags.admin ?? adminUrl(address)
  const token = process.env.RINGSUM_ADMIN_TOKEN || address?.token
  const headers = token ? { authorization: `Bearer ${token}` } : undefined
  const client = createClient(StatusService, createConnectTransport({ baseUrl, httpVersion: '1.1' }))
  const answer = await client.listSessions({}, { timeoutMs: TIMEOUT_MS, headers }).catch((error) => {
    if (ConnectError.from(error).code === Code.Unauthenticated)
      throw new RingsumError('config/invalid', `${baseUrl} wants its token, from admin.token or RINGSUM_ADMIN_TOKEN.`)
    throw new RingsumError(
      'net/unreachable',
      `No relayminer answers at ${baseUrl} (${ConnectError.from(error).rawMessage}). Is it running?`,
    )
  })
  if (flags.json)
    return console.log(toJsonString(StatusService.method.listSessions.output, answer, { alwaysEmitImplicit: true }))
  if (answer.sessions.length === 0)
    return console.log(`No sessions, at height ${answer.height}. One appears with its first paid relay.`)

  const sessions = answer.sessions.toSorted((a, b) => Number(a.endHeight - b.endHeight))
  const rows = sessions.map((one) =>
    [
      one.sessionId.slice(0, 8),
      one.serviceId,
      one.operatorAddress,
      one.endHeight,
      one.state,
      one.deadlineHeight || '',
      one.relays,
      one.value,
      one.claimTxHash,
      one.proofTxHash,
    ].map(String),
  )
  console.log(`At height ${answer.height}:`)
  printTable([
    ['SESSION', 'SERVICE', 'OPERATOR', 'END', 'STATE', 'UNTIL', 'RELAYS', 'UPOKT', 'CLAIM', 'PROOF'],
    ...rows,
  ])
  for (const { sessionId, problem } of sessions)
    if (problem) console.log(`${sessionId.slice(0, 8)}: ${JSON.stringify(problem)}`)
}

export function addSessionsCommand(program: Command): void {
  withExample(program.command('sessions'), '--config relayminer.yaml')
    .description("show each session's state, relays, value and transactions")
    .option('--config <file>', "the running relayminer's file, for its admin port")
    .option('--admin <url>', 'the admin port itself')
    .option('--json', 'print JSON')
    .action(showSessions)
}
