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
  `${median.toFixed(digits)} (${min.toFixed(digits)} to ${max.toFixed(digits)})`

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
}
