import { endToEndHeaders, type HeaderList, headerOf } from '../../net/http.js'
import type { Outcome } from '../dispatch/job.js'

/** Whose error replies and habits a gateway has. */
export type GatewayDialect = 'path' | 'appgate'

/** PATH's bound. */
const MAX_LISTED = 10

/** What is addressed to the gateway, or tells a supplier who its caller is. */
const FOR_THE_GATEWAY =
  /^(target-(service-id|suppliers)|app-address|rpc-type|portal-.*|forwarded|x-forwarded-.*|x-real-ip|(cf-connecting|true-client)-ip)$/i
/** PATH passes no header on, so the proxies before it leave their callers' keys and cookies in. */
const CREDENTIALS = /^(authorization|x-api-key|cookie)$/i
/** With these a supplier would speak for the gateway, or for its whole domain. */
const THE_GATEWAYS_OWN =
  /^(access-control-.*|strict-transport-security|alt-svc|clear-site-data|x-(archival-request|retry-count|suppliers-tried|app-address|supplier-address|session-id|environment|hedge-result|relay-cache))$/i

const without = (headers: HeaderList, names: RegExp): HeaderList => headers.filter(([name]) => !names.test(name))

export function headersForSupplier(given: HeaderList, dialect: GatewayDialect, isJsonRpc: boolean): HeaderList {
  let headers = without(endToEndHeaders(given), FOR_THE_GATEWAY)
  // A compressed reply could not be inspected, nor joined into a batch.
  if (isJsonRpc) headers = without(headers, /^accept-encoding$/i)
  if (dialect === 'appgate') return headers
  headers = without(headers, CREDENTIALS)
  // PATH labels every body as JSON, so its callers get away with what `curl -d` and `fetch` send.
  if (!isJsonRpc || /json/i.test(headerOf(headers, 'content-type') ?? '')) return headers
  return [...without(headers, /^content-type$/i), ['content-type', 'application/json']]
}

export function headersForCaller(given: HeaderList, dialect: GatewayDialect): HeaderList {
  const passed = without(endToEndHeaders(given), THE_GATEWAYS_OWN)
  const headers = dialect === 'path' ? without(passed, /^set-cookie$/i) : passed
  // A supplier's page must not run with the gateway's origin.
  const isInert = /^application\/(json|grpc)[^,]*$/i.test(headerOf(headers, 'content-type') ?? '')
  return isInert ? headers : [...headers, ['content-security-policy', 'sandbox']]
}

/** How a request was served, under PATH's names. A batch has several outcomes. */
export function relayHeaders(outcomes: readonly Outcome[], environment: string | undefined): HeaderList {
  const listOf = (values: (string | undefined)[]): string =>
    values.length === 1 ? (values[0] ?? '') : [...new Set(values)].filter(Boolean).slice(0, MAX_LISTED).join()
  const endpoints = outcomes.map(({ endpoint }) => endpoint)
  const known: HeaderList = [
    ['x-app-address', listOf(endpoints.map((endpoint) => endpoint?.applicationAddress))],
    ['x-supplier-address', listOf(endpoints.map((endpoint) => endpoint?.supplier))],
    ['x-session-id', listOf(endpoints.map((endpoint) => endpoint?.sessionId))],
    ['x-environment', environment ?? ''],
    ['x-hedge-result', outcomes[0]?.hedge ?? ''],
    ['x-relay-cache', listOf(outcomes.map(({ cache }) => cache))],
  ]
  return [
    ['x-archival-request', `${outcomes.some(({ traits }) => traits.archival)}`],
    ['x-retry-count', `${outcomes.reduce((sum, { retries }) => sum + retries, 0)}`],
    ['x-suppliers-tried', listOf(outcomes.flatMap(({ tried }) => tried.map(({ endpoint }) => endpoint.supplier)))],
    ...known.filter(([, value]) => value),
  ]
}
