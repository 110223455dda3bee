export interface Spread {
  median: number
  min: number
  max: number
}

export function spreadOf(samples: readonly number[]): Spread {
  const sorted = samples.toSorted((a, b) => a - b)
  return { median: sorted[sorted.length >> 1] as number, min: sorted[0] as number, max: sorted.at(-1) as number }
}

export const formatSpread = ({ median, min, max }: Spread, digits = 0): string =>
  median.toFixed(digits) + (min === max ? '' : ` (${min.toFixed(digits)} to ${max.toFixed(digits)})`)

/** Words a ratio of the peer's cost to ours. One below 1 is turned over, since "0.7 times less" would mean more. */
export const formatSaving = ({ median, min, max }: Spread, digits: number): string =>
  median >= 1
    ? `${formatSpread({ median, min, max }, digits)} times less`
    : `${formatSpread({ median: 1 / median, min: 1 / max, max: 1 / min }, digits)} times as much`

/** Microseconds of this process's CPU, user and system, in all its threads. */
export function cpuMicroseconds(): number {
  const { user, system } = process.cpuUsage()
  return user + system
}

/** One line of the report. */
export interface Row {
  name: string
  ours: string
  peer: string
  result: string
  target?: { text: string; met: boolean }
  charted?: Pair<number> & { name: string }
}

export type Pair<T> = Record<'ours' | 'go', T>

/** Each round gives its own ratio, so a noisy neighbour slows both sides alike. `least` is the ratio to reach. */
export function compared(
  name: string,
  rounds: readonly Pair<number>[],
  options: { least?: number; digits?: number; charted?: string } = {},
): Row {
  const { least, digits, charted } = options
  const [ours, go] = [spreadOf(rounds.map((round) => round.ours)), spreadOf(rounds.map((round) => round.go))]
  const ratio = spreadOf(rounds.map((round) => round.go / round.ours))
  return {
    name,
    ours: formatSpread(ours, digits),
    peer: formatSpread(go, digits),
    result: formatSaving(ratio, 1),
    target: least === undefined ? undefined : { text: `${least}`, met: ratio.median >= least },
    charted: charted ? { name: charted, ours: ours.median, go: go.median } : undefined,
  }
}
