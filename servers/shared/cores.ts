import { readFileSync } from 'node:fs'
import { availableParallelism } from 'node:os'

function textOf(path: string, folder = '/sys/fs/cgroup'): string {
  try {
    return readFileSync(`${folder}/${path}`, 'utf8')
  } catch {
    return ''
  }
}

/** How many cores this process may use. Node 20 does not look at a container's quota. */
function availableCores(): number {
  const either = textOf('cpu.max') || `${textOf('cpu/cpu.cfs_quota_us')} ${textOf('cpu/cpu.cfs_period_us')}`
  const [quota = 0, period = 0] = either.trim().split(/\s+/).map(Number)
  return quota > 0 && period > 0 ? Math.min(availableParallelism(), Math.ceil(quota / period)) : availableParallelism()
}

/** On two cores, workers and their primary cost more than the second core gives. */
export const defaultWorkers = (cores = availableCores()): number => (cores > 2 ? cores : 1)

/** How long a process has been ready to run and had no core, where Linux says so. */
export const secondsStarved = (pid?: number): number =>
  Number(textOf(`${pid}/schedstat`, '/proc').split(' ')[1] ?? 0) / 1e9
