import { Counter, Histogram, Registry } from 'prom-client'
import { expect, test } from 'vitest'
import { registryOf } from '../../src/internal/node/host/metric-sums.js'
import { metricsOf } from '../../src/internal/node/host/metrics.js'
import { counter, histogram } from '../../src/internal/node/host/series.js'

test("counters and histograms read as prom-client's own do, alone and summed over workers", async () => {
  const [ours, theirs] = [new Registry(), new Registry()]
  const optionsIn = (registry, name) => metricsOf(registry, 'test_')(name, 'Help.', 'service', 'status')
  const buckets = [0.5, 1, 30]
  const [add, observe] = [counter(optionsIn(ours, 'total')), histogram(optionsIn(ours, 'seconds'), buckets)]
  const [total, seconds] = [
    new Counter(optionsIn(theirs, 'total')),
    new Histogram({ ...optionsIn(theirs, 'seconds'), buckets }),
  ]
  for (const [i, amount] of [0, 0.25, 0.5, 1, 2, 30, 31, 0.75].entries()) {
    const labels = { service: ['eth', 'a "quoted"\nname'][i % 2], status: [200, 404, 500][i % 3] }
    add(amount, labels.service, labels.status)
    observe(amount, labels.service, labels.status)
    total.inc(labels, amount)
    seconds.observe(labels, amount)
  }
  const twice = async (registry) => registryOf([await registry.getMetricsAsJSON(), await registry.getMetricsAsJSON()])
  expect(await ours.metrics()).toBe(await theirs.metrics())
  expect(await (await twice(ours)).metrics()).toBe(await (await twice(theirs)).metrics())
})
