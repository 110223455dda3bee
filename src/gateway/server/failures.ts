import { Gauge } from 'prom-client'
import type { ErrorCode } from '../../errors/index.js'
import type { MetricOptions } from '../../internal/node/host/metrics.js'
import { counter } from '../../internal/node/host/series.js'
import { kindOf } from '../errors.js'
import type { RequestObservation } from '../index.js'

/** The recent requests are those of this minute and of the one before it. */
const MINUTE_MS = 60_000

/**
 * `failed`: the caller got no usable answer, to the request or to a part of its batch. `refused`: the request itself
 * was at fault. The status does not tell, since AppGate's errors and most batches have 200.
 */
function causeOf({ error, failedCalls, status }: RequestObservation): 'failed' | 'refused' | undefined {
  // PATH gives this mistake of a caller's the status 500.
  if (error?.code === 'gateway/batch-too-large') return 'refused'
  if (error) return kindOf({ code: error.code as ErrorCode }).status >= 500 ? 'failed' : 'refused'
  return failedCalls ? 'failed' : status >= 400 ? 'refused' : undefined
}

export function failureMetrics(own: MetricOptions): (seen: RequestObservation) => void {
  const errors = counter(own('request_errors_total', 'Requests that failed, or were refused.', 'service_id', 'cause'))
  type Counts = Map<string, { all: number; failed: number }>
  let [minute, current, previous]: [number, Counts, Counts] = [0, new Map(), new Map()]

  function advance(): void {
    const now = Math.floor(Date.now() / MINUTE_MS)
    if (now !== minute) [minute, current, previous] = [now, new Map(), now === minute + 1 ? current : new Map()]
  }

  for (const [name, help, field] of [
    ['recent_requests', 'Requests in the last minute or two, but for those that were refused.', 'all'],
    ['recent_failed_requests', 'Those of them that failed.', 'failed'],
  ] as const)
    new Gauge({
      ...own(name, help, 'service_id'),
      collect() {
        advance()
        this.reset()
        for (const [service_id, counts] of [...previous, ...current]) this.inc({ service_id }, counts[field])
      },
    })

  return (seen) => {
    const [cause, id = 'none'] = [causeOf(seen), seen.serviceId]
    if (cause) errors(1, id, cause)
    if (cause === 'refused') return
    advance()
    const counts = current.get(id) ?? { all: 0, failed: 0 }
    counts.all++
    counts.failed += Number(cause === 'failed')
    current.set(id, counts)
  }
}
