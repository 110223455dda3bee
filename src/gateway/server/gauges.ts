import { Gauge } from 'prom-client'
import type { MetricOptions } from '../../internal/node/host/metrics.js'
import type { DataReporter, EndpointStatus, ServiceStatus, SpendTracker } from '../index.js'
import type { Meter } from './data/meter.js'
import { isPaidFor, workingByType } from './problems.js'
import { impatient, type Sight } from './watch.js'

type Sample = [labels: Record<string, string>, value: number]

/** Each worker knows the whole of these, so they are not added up. */
const ofAny = (options: ReturnType<MetricOptions>): ReturnType<MetricOptions> =>
  Object.assign(options, { aggregator: 'max' })

/** A gauge that is read anew at each scrape. If that fails it has no value, and the other metrics are still served. */
function sampled(options: ReturnType<MetricOptions>, read: () => Promise<Sample[]>): Gauge {
  return new Gauge({
    ...options,
    async collect() {
      const samples = await read().catch(() => [])
      this.reset()
      for (const [labels, value] of samples) this.set(labels, value)
    },
  })
}

export interface GaugeSources {
  look(): Promise<Sight>
  spend: SpendTracker
  reporter: DataReporter | undefined
  usage: Meter | undefined
}

export function addGauges(
  path: MetricOptions,
  own: MetricOptions,
  { look, spend, reporter, usage }: GaugeSources,
): void {
  const readStatus = async (): Promise<ServiceStatus[]> => (await look()).services
  const readSpend = impatient(() => spend.read())
  const byService = (options: ReturnType<MetricOptions>, measure: (endpoints: EndpointStatus[]) => number): Gauge =>
    sampled(ofAny(options), async () =>
      (await readStatus()).map(({ id, endpoints }) => [{ service_id: id }, measure(endpoints)]),
    )
  byService(path('reputation_mean_score', 'The mean score of the endpoints.', 'service_id'), (all) =>
    all.reduce((sum, { score }) => sum + score / all.length, 0),
  )
  byService(
    path('endpoints_in_cooldown', 'Endpoints that are benched, for any reason.', 'service_id'),
    (all) => all.filter(({ benchedFor }) => benchedFor).length,
  )
  sampled(
    ofAny(own('endpoints_working', 'Endpoints that are not banned, benched or failing.', 'service_id', 'rpc_type')),
    async () =>
      (await readStatus()).filter(isPaidFor).flatMap((service) => {
        // A service with no endpoint at all needs a series too, for an alert to see.
        const counts = service.endpoints.length > 0 ? [...workingByType(service)] : [['none', 0] as const]
        return counts.map(([rpc_type, count]): Sample => [{ service_id: service.id, rpc_type }, count])
      }),
  )
  sampled(ofAny(own('node_failing', '1 while the Pocket node does not answer.')), async () => [
    [{}, Number(!(await look()).hasNode)],
  ])
  sampled(
    ofAny(path('supplier_reputation_score', "Each endpoint's score.", 'supplier', 'service_id', 'rpc_type')),
    async () =>
      (await readStatus()).flatMap(({ id, endpoints }) =>
        endpoints.map(
          ({ supplier, rpcType, score }): Sample => [{ supplier, service_id: id, rpc_type: rpcType }, score],
        ),
      ),
  )
  sampled(ofAny(own('perceived_height', "The height that a service's endpoints agree on.", 'service_id')), async () =>
    (await readStatus()).map(({ id, height }) => [{ service_id: id }, Number(height ?? 0)]),
  )
  sampled(own('cache_bytes', 'The size of the answers that are kept.', 'service_id'), async () =>
    (await readStatus()).flatMap(({ id, cacheBytes }) =>
      cacheBytes === undefined ? [] : [[{ service_id: id }, cacheBytes]],
    ),
  )

  const perApplication = [
    ['application_spent_upokt', 'Spent through this gateway since its start.', 'spent'],
    ['application_stake_upokt', 'The stake on the chain.', 'stake'],
    ['application_runway_seconds', "How long the stake lasts at the last hour's pace.", 'runwaySeconds'],
  ] as const
  for (const [name, help, field] of perApplication) {
    const options = own(name, help, 'application', 'service_id')
    sampled(field === 'stake' ? ofAny(options) : options, async () =>
      ((await readSpend()) ?? []).map((one) => [
        { application: one.applicationAddress, service_id: one.serviceId },
        Number(one[field]),
      ]),
    )
  }
  if (usage)
    sampled(ofAny(own('usage_write_failing', '1 while usage cannot be written to the disk.')), async () => [
      [{}, Number(!usage.isWritten())],
    ])
  if (reporter)
    sampled(own('reports_lost', 'Records that the data reporter never delivered.'), async () => [[{}, reporter.lost()]])
}
