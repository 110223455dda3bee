import { collectDefaultMetrics, type Registry } from 'prom-client'
import { type HttpResponse, textResponse } from '../../../net/index.js'
import { type Listener, listen, toNodeHandler } from '../../../net/node/index.js'
import type { Observable } from '../../../observable/index.js'
import type { Address } from './config-fields.js'
import { type MetricValues, registryOf } from './metric-sums.js'

/** Calls `record` for each value, until the observable ends. */
export function observe<T>(observable: Observable<T>, record: (value: T) => void): void {
  void (async () => {
    for await (const value of observable.subscribe({ pinned: true })) record(value)
  })()
}

export function addProcessMetrics(register: Registry): void {
  if (!register.getSingleMetric('process_start_time_seconds')) collectDefaultMetrics({ register })
}

/** Serves the registry to Prometheus at any path but those of `pages`, with the metrics of the process and its workers. */
export function serveMetrics(
  address: Address,
  register: Registry,
  { pages, ofWorkers }: { pages?: ReadonlyMap<string, () => HttpResponse>; ofWorkers?(): Promise<MetricValues> } = {},
): Promise<Listener> {
  addProcessMetrics(register)
  async function scrape(): Promise<HttpResponse> {
    const others = (await ofWorkers?.()) ?? []
    const all = others.length > 0 ? registryOf([await register.getMetricsAsJSON(), others]) : register
    return textResponse(200, await all.metrics(), register.contentType)
  }
  const handler = toNodeHandler(async ({ url }) => pages?.get(url.split('?')[0] as string)?.() ?? scrape(), {
    maxBodyBytes: 0,
  })
  return listen({ ...address, handler })
}

/** Gives prom-client's options for one metric of a registry. */
export type MetricOptions = (
  name: string,
  help: string,
  ...labelNames: string[]
) => { name: string; help: string; labelNames: string[]; registers: Registry[] }

export const metricsOf =
  (registry: Registry, prefix: string): MetricOptions =>
  (name, help, ...labelNames) => ({ name: prefix + name, help, labelNames, registers: [registry] })
