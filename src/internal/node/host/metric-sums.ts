import { AggregatorRegistry, type Registry } from 'prom-client'

/** A registry's metrics, as they can be sent between processes. */
export type MetricValues = Awaited<ReturnType<Registry['getMetricsAsJSON']>>

/** Processes that spend one stake add up their paces, and not their runways. */
const withRunwaysInverted = (metrics: MetricValues): MetricValues =>
  metrics.map((metric) =>
    metric.name.endsWith('_runway_seconds')
      ? { ...metric, values: metric.values.map((one) => ({ ...one, value: 1 / one.value })) }
      : metric,
  )

/** Each metric says how its values combine. By default they are added. */
export const registryOf = (processes: readonly MetricValues[]): Registry => AggregatorRegistry.aggregate([...processes])

const added = async (processes: readonly MetricValues[]): Promise<MetricValues> =>
  withRunwaysInverted(await registryOf(processes.map(withRunwaysInverted)).getMetricsAsJSON())

/**
 * Gives a function that adds up the live processes' metrics, by their ids. One that did not answer counts as it last
 * did, and one that has gone keeps its counts: a sum that fell would be read as a restart, and then as a spike.
 */
export function sumOfProcesses(
  ask: () => Promise<ReadonlyMap<number, MetricValues | undefined>>,
): () => Promise<MetricValues> {
  const last = new Map<number, MetricValues>()
  let ofTheGone = Promise.resolve<MetricValues>([])
  return async () => {
    const live = await ask()
    for (const [id, metrics] of last) {
      if (live.has(id)) continue
      last.delete(id)
      ofTheGone = ofTheGone.then((before) => added([before, metrics.filter(({ type }) => `${type}` !== 'gauge')]))
    }
    for (const [id, metrics] of live) if (metrics) last.set(id, metrics)
    const present = [...last.values()]
    return added([await ofTheGone, ...present])
  }
}
