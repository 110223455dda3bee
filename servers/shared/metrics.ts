import { collectDefaultMetrics, type Registry } from 'prom-client'
import { textResponse } from 'ringsum/net'
import { type Listener, listen, toNodeHandler } from 'ringsum/net/node'
import type { Observable } from 'ringsum/observable'
import type { Address } from './config-fields.js'

/** Calls `record` for each value, until the observable ends. */
export function observe<T>(observable: Observable<T>, record: (value: T) => void): void {
  void (async () => {
    for await (const value of observable.subscribe({ id: 'metrics' })) record(value)
  })()
}

/** Serves the registry to Prometheus at any path, with the process's own metrics added. */
export function serveMetrics(address: Address, register: Registry): Promise<Listener> {
  collectDefaultMetrics({ register })
  const handler = toNodeHandler(async () => textResponse(200, await register.metrics(), register.contentType), {
    maxBodyBytes: 0,
  })
  return listen({ ...address, handler })
}
