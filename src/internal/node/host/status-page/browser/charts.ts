import type { BarsJson, ChartJson } from '../gen/page_pb.js'
import { element } from './elements.js'

const SHORTEST_SPAN_MS = 10_000
const LONGEST_SPAN_MS = 300_000

interface Sample {
  at: number
  total: number
  count: number | undefined
}

const shown = (value: number): string => value.toLocaleString('en-US', { maximumFractionDigits: value < 100 ? 1 : 0 })

/** There is no point where the server restarted, nor a mean of nothing. */
function pointsOf(samples: readonly Sample[]): { at: number; value: number }[] {
  return samples.slice(1).flatMap(({ at, total, count }, i) => {
    const before = samples[i] as Sample
    const over = count === undefined ? (at - before.at) / 1000 : count - (before.count ?? 0)
    return over > 0 && total >= before.total ? { at, value: (total - before.total) / over } : []
  })
}

function shape(tag: string, attributes: Record<string, string>): SVGElement {
  const made = document.createElementNS('http://www.w3.org/2000/svg', tag)
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value)
  return made
}

/** Gives a function that adds a report's sample to its chart, and draws it. The history is this page's own. */
export function createCharts(): (chart: ChartJson) => HTMLElement {
  const history = new Map<string, Sample[]>()
  return ({ title = '', unit = '', total = 0, count }) => {
    const now = performance.now()
    const kept = history.get(title)?.filter(({ at }) => now - at < LONGEST_SPAN_MS) ?? []
    const samples = [...kept, { at: now, total: Number(total), count: count === undefined ? count : Number(count) }]
    history.set(title, samples)

    const points = pointsOf(samples)
    const span = Math.max(SHORTEST_SPAN_MS, now - (samples[1]?.at ?? now))
    const peak = Math.max(0, ...points.map(({ value }) => value))
    const xs = points.map(({ at }) => 100 - (100 * (now - at)) / span)
    const line = points.map(({ value }, i) => `${xs[i]},${100 - (100 * value) / (peak || 1)}`).join(' ')
    const plot = shape('svg', { viewBox: '0 0 100 100', preserveAspectRatio: 'none', 'aria-hidden': 'true' })
    const last = points.at(-1)
    if (last)
      plot.append(
        shape('polygon', { points: `${xs[0]},100 ${line} ${xs.at(-1)},100` }),
        // Twice, so that a lone point is drawn as a dot.
        shape('polyline', { points: points.length > 1 ? line : `${line} ${line}` }),
      )
    const caption = last
      ? `Peak ${shown(peak)} ${unit} in the last ${Math.round(span / 1000)} s`
      : 'Nothing to plot yet'
    return element('section', [
      element('h2', [title, element('span', [last ? `${shown(last.value)} ${unit}` : '–'])]),
      plot,
      element('p', [caption], 'note'),
    ])
  }
}

export function barsView({ title = '', note = '', bars = [] }: BarsJson): HTMLElement {
  const columns = bars.map(({ label = '', value: { text = '', tone, fraction = 0 } = {} }) => {
    const bar = Object.assign(element('div', [], tone), { title: `${label}: ${text}`, role: 'img' })
    bar.ariaLabel = bar.title
    bar.style.height = `${100 * Number(fraction)}%`
    return bar
  })
  return element('section', [
    element('h2', [title, element('span', [bars.at(-1)?.value?.text ?? '–'])]),
    element('div', columns, 'bars'),
    element('p', [note], 'note'),
  ])
}
