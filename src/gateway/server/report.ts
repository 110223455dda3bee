import type { MetricValues } from '../../internal/node/host/metric-sums.js'
import {
  type Cell,
  figure,
  type Report,
  sumOf,
  type Table,
  table,
  timeOf,
  toned,
} from '../../internal/node/host/status-page/report.js'
import type { Ban, DissentObservation, ServiceStatus } from '../index.js'
import { awaitsPayer, isPaidFor, isWorking, problemsOf, stateOf } from './problems.js'
import type { Sight } from './watch.js'

function sessionOf(service: ServiceStatus, hasNode: boolean): Cell {
  if (service.hasSession) return hasNode ? toned('good', 'open') : toned('warn', 'open when last known')
  if (awaitsPayer(service)) return toned(undefined, 'opens when a caller names who pays')
  return isPaidFor(service) ? toned('bad', service.error ?? 'none') : toned('warn', 'no application is staked')
}

const banTable = (bans: readonly Ban[]): Table =>
  table(
    'Bans and drains',
    bans,
    {
      Target: ({ target }) => toned('code', target),
      Mode: ({ mode }) => mode,
      Until: ({ until }) => (until ? timeOf(until) : 'no end'),
      Reason: ({ reason }) => reason,
    },
    '',
  )

const dissentTable = (dissents: readonly DissentObservation[]): Table =>
  table(
    'Outvoted by a quorum',
    dissents,
    {
      When: ({ at }) => timeOf(at),
      Supplier: ({ endpoint }) => toned('code', endpoint.supplier),
      Method: ({ method }) => toned('code', method),
      'Signed replies': ({ serviceId }) => toned('code', `/admin/dissents/${serviceId}`),
    },
    '',
  )

export function gatewayReport(sight: Sight & { node: string; bans: readonly Ban[] }, metrics: MetricValues): Report {
  const { services, hasNode, bans } = sight
  const sum = (name: string, id?: string): number =>
    sumOf(metrics, `path_${name}`, ({ service_id }) => service_id === (id ?? service_id))
  const errorsOf = (id?: string): number =>
    sumOf(metrics, 'gateway_request_errors_total', ({ service_id }) => service_id === (id ?? service_id))
  const refused = sumOf(metrics, 'gateway_request_errors_total', ({ cause }) => cause === 'refused')
  // These are never decoded, so they belong to no service.
  const turnedAway = sumOf(metrics, 'gateway_overload_refusals_total')
  const [requests, errors] = [sum('requests_total') + turnedAway, errorsOf() + turnedAway]
  const meanMs = (id: string): number => (1000 * sum('request_latency_seconds_sum', id)) / sum('requests_total', id)
  const endpoints = services
    .flatMap(({ id, endpoints }) => endpoints.map((endpoint) => ({ ...endpoint, id })))
    .toSorted((a, b) => Number(isWorking(a)) - Number(isWorking(b)))
  const dissents = services.flatMap((service) => service.dissents).toReversed()
  const unusable = endpoints.filter((endpoint) => !isWorking(endpoint)).length
  const unknown = hasNode ? undefined : 'Not known, since the node does not answer.'
  return {
    problems: problemsOf(sight, metrics),
    figures: [
      figure('Requests', requests),
      figure('Errors', errors),
      figure("Callers' errors", refused),
      figure('Endpoints in use', endpoints.filter((endpoint) => stateOf(endpoint).tone === 'good').length),
      figure('Benched or failing', toned(unusable > 0 ? 'warn' : undefined, unusable)),
    ],
    charts: [
      { title: 'Requests', unit: 'a second', total: requests },
      { title: 'Errors', unit: 'a second', total: errors },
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
          Session: (service) => sessionOf(service, hasNode),
          Height: ({ height }) => height,
          Requests: ({ id }) => sum('requests_total', id),
          Errors: ({ id }) => errorsOf(id),
          'Mean ms': ({ id }) => meanMs(id) || undefined,
        },
        unknown ?? 'None yet. A service that the file does not list appears with its first request.',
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
        unknown ?? 'None yet. They come with a session.',
      ),
      ...(bans.length > 0 ? [banTable(bans)] : []),
      ...(dissents.length > 0 ? [dissentTable(dissents)] : []),
    ],
  }
}
