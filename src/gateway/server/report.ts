import type { MetricValues } from '../../internal/node/host/metric-sums.js'
import { figure, type Report, sumOf, table, toned } from '../../internal/node/host/status-page/report.js'
import type { DissentObservation, EndpointStatus, ServiceStatus } from '../index.js'

const REASONS: Partial<Record<string, string>> = {
  'wrong-chain': 'it is on another chain',
  stale: 'it is behind the others',
  ahead: 'it claims a height that no other has',
  unhealthy: 'it reports that it is unhealthy',
  forged: 'a reply had a bad signature',
  refused: 'it refuses our relays',
  'no-public-key': 'it has no public key on chain',
  session: 'it disagrees on the session',
  exhausted: "its share of this session's budget is spent",
  dissent: 'other operators outvoted its answer',
  down: 'it does not answer',
  cooldown: 'it is cooling down after failures',
  score: 'its score is too low',
}

function stateOf({ benchedFor, lastFault }: EndpointStatus): ReturnType<typeof toned> {
  if (!benchedFor) return toned('good', 'in use')
  return toned('bad', `benched: ${REASONS[benchedFor] ?? benchedFor}${lastFault ? ` (last fault: ${lastFault})` : ''}`)
}

const dissentTable = (dissents: readonly DissentObservation[]): ReturnType<typeof table> =>
  table(
    'Outvoted by a quorum',
    dissents,
    {
      When: ({ at }) => new Date(at).toISOString(),
      Supplier: ({ endpoint }) => toned('code', endpoint.supplier),
      Method: ({ method }) => toned('code', method),
      'Signed replies': ({ serviceId }) => toned('code', `/admin/dissents/${serviceId}`),
    },
    '',
  )

export function gatewayReport(services: readonly ServiceStatus[], metrics: MetricValues): Report {
  const sum = (name: string, id?: string): number =>
    sumOf(metrics, `path_${name}`, ({ service_id }) => service_id === (id ?? service_id))
  const errorsOf = (id?: string): number =>
    sumOf(
      metrics,
      'path_requests_total',
      ({ service_id, status_code }) => service_id === (id ?? service_id) && !/^[123]/.test(`${status_code}`),
    )
  const meanMs = (id: string): number => (1000 * sum('request_latency_seconds_sum', id)) / sum('requests_total', id)
  const endpoints = services
    .flatMap(({ id, endpoints }) => endpoints.map((endpoint) => ({ ...endpoint, id })))
    .toSorted((a, b) => Number(!a.benchedFor) - Number(!b.benchedFor))
  const dissents = services.flatMap((service) => service.dissents).toReversed()
  const benched = endpoints.filter(({ benchedFor }) => benchedFor).length
  return {
    figures: [
      figure('Requests', sum('requests_total')),
      figure('Errors', errorsOf()),
      figure('Endpoints in use', endpoints.length - benched),
      figure('Benched', toned(benched > 0 ? 'warn' : undefined, benched)),
    ],
    charts: [
      { title: 'Requests', unit: 'a second', total: sum('requests_total') },
      { title: 'Errors', unit: 'a second', total: errorsOf() },
      {
        title: 'Mean latency',
        unit: 'ms',
        total: 1000 * sum('request_latency_seconds_sum'),
        count: sum('request_latency_seconds_count'),
      },
    ],
    tables: [
      table(
        'Services',
        services,
        {
          Service: ({ id }) => id,
          Type: ({ type }) => type,
          Session: ({ hasSession, error }) => (hasSession ? toned('good', 'open') : toned('bad', error ?? 'none')),
          Height: ({ height }) => height,
          Requests: ({ id }) => sum('requests_total', id),
          Errors: ({ id }) => errorsOf(id),
          'Mean ms': ({ id }) => meanMs(id) || undefined,
        },
        'None yet. A service that the file does not list appears with its first request.',
      ),
      table(
        'Suppliers',
        endpoints,
        {
          Service: ({ id, rpcType }) => `${id}, ${rpcType}`,
          Supplier: ({ supplier }) => toned('code', supplier),
          // A fallback's URL is the operator's own, and may hold an API key.
          URL: ({ url, operator, isFallback }) => toned('code', isFallback ? operator : url),
          Score: ({ score }) => ({ ...toned(undefined, score), fraction: score / 100 }),
          'Latency ms': ({ latency }) => latency?.mean,
          Height: ({ height }) => height,
          State: stateOf,
        },
        'None yet. They come with a session.',
      ),
      ...(dissents.length > 0 ? [dissentTable(dissents)] : []),
    ],
  }
}
