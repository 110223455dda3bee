import { readdirSync, readFileSync } from 'node:fs'

// Linux's /proc, for a process and its children.

const MICROSECONDS_PER_TICK = 10_000

/** The fields after the command's name, which may itself hold spaces and brackets. */
function statOf(pid: number): string[] {
  try {
    return readFileSync(`/proc/${pid}/stat`, 'utf8')
      .replace(/^.*\) /s, '')
      .split(' ')
  } catch {
    return []
  }
}

const familyOf = (pid: number): number[] => [
  pid,
  ...readdirSync('/proc')
    .map(Number)
    .filter((other) => other && Number(statOf(other)[1]) === pid),
]

/** User and system time, in all threads. */
export const cpuMicrosecondsOf = (pid: number): number =>
  familyOf(pid)
    .map(statOf)
    .reduce((sum, fields) => sum + (Number(fields[11] ?? 0) + Number(fields[12] ?? 0)) * MICROSECONDS_PER_TICK, 0)

const megabytesIn = (file: string, field: string): number =>
  Number(new RegExp(`^${field}:\\s+(\\d+)`, 'm').exec(readFileSync(file, 'utf8'))?.[1]) / 1000

export const statusMb = (pid: number, field: 'VmRSS' | 'VmHWM'): number => megabytesIn(`/proc/${pid}/status`, field)

/** What each process holds for itself, and the largest share of files once: they all map the same program. */
export function residentMbOf(pid: number): number {
  const sizes = (field: string): number[] => familyOf(pid).map((one) => megabytesIn(`/proc/${one}/status`, field))
  return sizes('RssAnon').reduce((sum, size) => sum + size, Math.max(...sizes('RssFile')))
}
