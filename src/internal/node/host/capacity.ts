import { Gauge } from 'prom-client'
import { type Capacity, createCapacity, type Shortage } from '../../../net/node/intake.js'
import { silentLogger, systemClock } from '../../environment.js'
import { throttled } from '../../limiter.js'
import type { MetricOptions } from './metrics.js'
import { counter } from './series.js'
import type { RelayServerOptions } from './server.js'

const RECENT_MS = 60_000

/** The capacity of a server's process. What it refuses is never decoded, so it is counted here and nowhere else. */
export function capacityFor(options: RelayServerOptions, metric: MetricOptions): Capacity {
  const { maxHeldBytes, logger = silentLogger } = options
  const count = counter(
    metric('overload_refusals_total', 'Requests turned away for lack of CPU or memory.', 'shortage'),
  )
  let refusedAt = Number.NEGATIVE_INFINITY
  new Gauge({
    ...metric('overloaded', 'Processes that have turned a request away in the last minute.'),
    collect() {
      this.set(Number(Date.now() - refusedAt < RECENT_MS))
    },
  })
  const warn = throttled(systemClock, (shortage: Shortage) =>
    logger.warn({ shortage }, 'overloaded; refusing requests'),
  )
  return createCapacity(maxHeldBytes, (shortage) => {
    count(1, shortage)
    refusedAt = Date.now()
    warn(shortage)
  })
}
