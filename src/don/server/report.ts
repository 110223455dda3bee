import type { MetricValues } from '../../internal/node/host/metric-sums.js'
import {
  figure,
  type Report,
  seriesOf,
  sumOf,
  table,
  toned,
  worstFirst,
} from '../../internal/node/host/status-page/report.js'
import type { DonGateway, DonGatewayOptions } from '../node/index.js'

export function donReport(gateway: DonGateway, dons: DonGatewayOptions['dons'], metrics: MetricValues): Report {
  const nodes = dons.flatMap(({ id, members }) => {
    const connected = new Set<string>(gateway.connectedNodes(id))
    return members.map((one) => ({ id, address: one.toLowerCase(), isConnected: connected.has(one.toLowerCase()) }))
  })
  const countOf =
    (kind: string) =>
    ({ id, address }: { id: string; address: string }): number =>
      sumOf(
        metrics,
        'gateway_node_events_total',
        ({ don_id, node, event }) => don_id === id && node === address && event === kind,
      )
  const away = nodes.filter(({ isConnected }) => !isConnected).length
  const total = sumOf(metrics, 'gateway_request')
  const problems = dons.flatMap(({ id, members }) => {
    const count = nodes.filter((node) => node.id === id && !node.isConnected).length
    const tone = count === members.length ? 'bad' : 'warn'
    return count > 0
      ? toned(tone, `Of the ${members.length} nodes of ${id}, ${count} ${count > 1 ? 'are' : 'is'} away.`)
      : []
  })
  return {
    problems: worstFirst(problems),
    figures: [
      figure('Requests', total),
      figure('Nodes connected', nodes.length - away),
      figure('Nodes away', toned(away > 0 ? 'warn' : undefined, away)),
    ],
    charts: [{ title: 'Requests', unit: 'a second', total }],
    tables: [
      table(
        'DON nodes',
        nodes,
        {
          DON: ({ id }) => id,
          Node: ({ address }) => toned('code', address),
          Link: ({ isConnected }) => (isConnected ? toned('good', 'connected') : toned('bad', 'away')),
          Disconnections: countOf('disconnected'),
          'Bad replies': countOf('bad-reply'),
          Dropped: countOf('dropped'),
        },
        'No DON has members.',
      ),
      table(
        'Outcomes',
        seriesOf(metrics, 'gateway_request'),
        { Outcome: ({ labels }) => labels.response_code, Requests: ({ value }) => value },
        'No request yet.',
      ),
    ],
  }
}
