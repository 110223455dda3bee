import type { Metric } from 'prom-client'
import type { MetricOptions } from './metrics.js'

// For the metrics that every relay feeds. prom-client checks, sorts and joins the labels at each observation, which
// made about 3% of a relay's cost. These take the labels' values in their declared order, and leave the rest to it.

type Label = string | number
type Labels = Record<string, Label>
type Options = ReturnType<MetricOptions>
type Sample = { labels: Labels; value: number; metricName?: string }

interface Branch<State> {
  state?: State
  below: Map<Label, Branch<State>>
}

/** Registers a metric, and gives the function that finds one series' state. The caller bounds the labels' values. */
function register<State>(
  { name, help, labelNames, registers }: Options,
  kind: { type: string; fresh(): State; samples(state: State, labels: Labels): Sample[] },
): (values: readonly Label[]) => State {
  const root: Branch<State> = { below: new Map() }
  const all: [State, Labels][] = []
  const get = async (): Promise<object> => {
    const values = all.flatMap(([state, labels]) => kind.samples(state, labels))
    return { name, help, type: kind.type, aggregator: 'sum', values }
  }
  for (const registry of registers) registry.registerMetric({ name, get } as unknown as Metric)

  return (values) => {
    let branch = root
    for (const value of values) {
      if (!branch.below.has(value)) branch.below.set(value, { below: new Map() })
      branch = branch.below.get(value) as Branch<State>
    }
    if (!branch.state) {
      branch.state = kind.fresh()
      all.push([branch.state, Object.fromEntries(labelNames.map((label, i) => [label, values[i] as Label]))])
    }
    return branch.state
  }
}

/** Adds an amount to one series, or observes it there. */
export type Recorder = (amount: number, ...labels: Label[]) => void

export function counter(options: Options): Recorder {
  const find = register(options, {
    type: 'counter',
    fresh: () => ({ value: 0 }),
    samples: ({ value }, labels) => [{ labels, value }],
  })
  return (amount, ...labels) => {
    find(labels).value += amount
  }
}

export function histogram(options: Options, bounds: readonly number[]): Recorder {
  const { name } = options
  const find = register(options, {
    type: 'histogram',
    fresh: () => ({ sum: 0, counts: new Float64Array(bounds.length + 1) }),
    samples({ sum, counts }, labels) {
      let value = 0
      const buckets = Array.from(counts, (count, i) => {
        value += count
        return { labels: { le: bounds[i] ?? '+Inf', ...labels }, value, metricName: `${name}_bucket` }
      })
      return [
        ...buckets,
        { labels, value: sum, metricName: `${name}_sum` },
        { labels, value, metricName: `${name}_count` },
      ]
    },
  })
  return (amount, ...labels) => {
    const state = find(labels)
    let bucket = 0
    while (bucket < bounds.length && amount > (bounds[bucket] as number)) bucket++
    ;(state.counts[bucket] as number)++
    state.sum += amount
  }
}
