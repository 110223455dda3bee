import { collectDefaultMetrics, type Registry } from 'prom-client'
import { type HttpResponse, textResponse } from 'ringsum/net'
import { type Listener, listen, toNodeHandler } from 'ringsum/net/node'
import type { Observable } from 'ringsum/observable'
import type { Address } from './config-fields.js'

/** Calls `record` for each value, until the observable ends. */
export function observe<T>(observable: Observable<T>, record: (value: T) => void): void {
  void (async () => {
    for await (const value of observable.subscribe()) record(value)
  })()
}

/** Serves the registry to Prometheus at any path but those of `pages`, with the process's own metrics added. */
export function serveMetrics(
  address: Address,
  register: Registry,
  pages: ReadonlyMap<string, () => HttpResponse> = new Map(),
): Promise<Listener> {
  if (!register.getSingleMetric('process_start_time_seconds')) collectDefaultMetrics({ register })
  const handler = toNodeHandler(
    async ({ url }) =>
      pages.get(url.split('?')[0] as string)?.() ?? textResponse(200, await register.metrics(), register.contentType),
    { maxBodyBytes: 0 },
  )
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
