import { Registry } from 'prom-client'
import { expect, test, vi } from 'vitest'
import { addGauges } from '../../src/gateway/server/gauges.js'
import { watchGateway } from '../../src/gateway/server/watch.js'
import { metricsOf } from '../../src/internal/node/host/metrics.js'

test.each(['metrics', 'getMetricsAsJSON'])(
  '%s reads the status and the spend once, and anew each time',
  async (scrape) => {
    const registry = new Registry()
    const status = vi.fn(async () => [{ id: 'eth', height: 100n, endpoints: [] }])
    const read = vi.fn(async () => []).mockRejectedValueOnce(new Error('The node is away.'))
    const look = watchGateway({ status }, { height: async () => 1n })
    addGauges(metricsOf(registry, 'path_'), metricsOf(registry, 'gateway_'), { look, spend: { read } })

    for (const count of [1, 2]) {
      await registry[scrape]()
      expect([status.mock.calls.length, read.mock.calls.length]).toEqual([count, count])
    }
    expect(await registry.metrics()).toContain('gateway_perceived_height{service_id="eth"} 100')
  },
)
