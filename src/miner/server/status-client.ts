import { type Client, Code, ConnectError, createClient, createRouterTransport } from '@connectrpc/connect'
import { createConnectTransport } from '@connectrpc/connect-node'
import { isRingsumError, RingsumError } from '../../errors/index.js'
import { adminToken } from '../../internal/node/host/admin-token.js'
import type { Address } from '../../internal/node/host/config-fields.js'
import { StatusService } from '../index.js'
import { ledgerMethods } from '../status-service.js'
import type { RelayMinerConfig } from './config.js'
import { withStore } from './stores.js'

const TIMEOUT_MS = 60_000
const NO_PORT =
  'Pass --config with a file that has `admin: {enabled: true, addr: 127.0.0.1:9093}`, or --admin with its URL.'

type StatusClient = Client<typeof StatusService>

/** Where {@link askRelayMiner} looks. */
export interface RelayMinerAddress {
  /** It names the admin port, its token and the store. */
  config?: RelayMinerConfig
  /** The admin port, in place of the config's. Its token is `RINGSUM_ADMIN_TOKEN`, or else the config's. */
  adminUrl?: string
  /** Default: `RINGSUM_DATABASE_URL`. */
  databaseUrl?: string
}

function urlOf({ host, port }: Address): string {
  const reachable = ['0.0.0.0', '::'].includes(host) ? '127.0.0.1' : host
  return `http://${reachable.includes(':') ? `[${reachable}]` : reachable}:${port}`
}

function clientAt(baseUrl: string, token: string): StatusClient {
  const transport = createConnectTransport({
    baseUrl,
    httpVersion: '1.1',
    defaultTimeoutMs: TIMEOUT_MS,
    interceptors: [
      (next) => (request) => {
        if (token) request.header.set('authorization', `Bearer ${token}`)
        return next(request)
      },
    ],
  })
  return createClient(StatusService, transport)
}

function failureAt(url: string, error: unknown): RingsumError {
  const { code, rawMessage } = ConnectError.from(error)
  if (code === Code.Unauthenticated)
    return new RingsumError('config/invalid', `${url} wants its token, from admin.token or RINGSUM_ADMIN_TOKEN.`)
  if (code === Code.InvalidArgument) return new RingsumError('argument/invalid', rawMessage)
  if (code === Code.FailedPrecondition) return new RingsumError('store/unavailable', rawMessage)
  return new RingsumError('net/unreachable', `No relayminer answers at ${url} (${rawMessage}). Is it running?`)
}

/**
 * Asks a relayminer's `StatusService` through its admin port. If none answers, questions about the ledger are answered
 * from the config's store.
 * @throws `net/unreachable`, and `config/invalid` if there is no admin port or its token is refused.
 * @example
 * import { askRelayMiner, loadRelayMinerConfig } from 'ringsum/miner/server'
 *
 * const { config } = await loadRelayMinerConfig('.devnet/relayminer.yaml')
 * const { total } = await askRelayMiner({ config }, (status) => status.getEarnings({ by: 'service' }))
 */
export async function askRelayMiner<Answer>(
  { config, adminUrl, databaseUrl = process.env.RINGSUM_DATABASE_URL }: RelayMinerAddress,
  ask: (status: Client<typeof StatusService>) => Promise<Answer>,
): Promise<Answer> {
  const url = adminUrl ?? (config?.admin && urlOf(config.admin))
  let failure = new RingsumError('config/invalid', `A running relayminer is asked through its admin port. ${NO_PORT}`)
  try {
    if (url) return await ask(clientAt(url, adminToken(config?.admin?.token)))
  } catch (error) {
    failure = failureAt(`${url}`, error)
    if (failure.code !== 'net/unreachable') throw failure
  }
  if (!config || adminUrl) throw failure
  const stored = await withStore(config, databaseUrl, async ({ ledger }) => {
    const transport = createRouterTransport((router) =>
      router.service(StatusService, ledger ? ledgerMethods(ledger) : {}),
    )
    return { answer: await ask(createClient(StatusService, transport)) }
  }).catch((error) => {
    if (isRingsumError(error, 'store/locked') || ConnectError.from(error).code === Code.Unimplemented) return undefined
    throw isRingsumError(error) ? error : failureAt(`${url}`, error)
  })
  if (stored) return stored.answer
  throw failure
}
