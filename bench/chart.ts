import type { Row } from './measure.js'

const [WIDTH, LEFT, RIGHT, GROUP, BAR] = [640, 120, 150, 52, 18]
const COLOURS = { ours: '#1a7f64', go: '#8c959f' }

/** The charted rows as SVG, in colours that can be read on a light page and on a dark one. */
export function chartOf(rows: readonly Row[]): string {
  const groups = rows.flatMap(({ charted }) => charted ?? [])
  const scale = (WIDTH - LEFT - RIGHT) / Math.max(...groups.map(({ go }) => go))
  const shapes = groups.flatMap((group, i) => {
    const top = 34 + i * GROUP
    const bar = (side: 'ours' | 'go', y: number, label: string): string => {
      const width = Math.round(group[side] * scale)
      return `<rect x="${LEFT}" y="${y}" width="${width}" height="${BAR}" rx="2" fill="${COLOURS[side]}"/><text x="${LEFT + width + 6}" y="${y + 13}">${label} ${Math.round(group[side])}</text>`
    }
    return [
      `<text x="0" y="${top + 23}">${group.name}</text>`,
      bar('ours', top, 'ringsum'),
      bar('go', top + BAR + 2, 'Go'),
    ]
  })
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${34 + groups.length * GROUP}" width="${WIDTH}" font-family="sans-serif" font-size="13" fill="#768390">`,
    '<title>CPU for one relay</title>',
    '<text x="0" y="16" font-weight="bold">CPU for one relay, in microseconds. Less is better.</text>',
    ...shapes,
    '</svg>\n',
  ].join('\n')
}
