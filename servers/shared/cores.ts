import { readFileSync } from 'node:fs'
import { availableParallelism } from 'node:os'

function textOf(path: string): string {
  try {
    return readFileSync(`/sys/fs/cgroup/${path}`, 'utf8')
  } catch {
    return ''
  }
}

/** How many cores this process may use. Node 20 does not look at a container's quota. */
export function availableCores(): number {
  const either = textOf('cpu.max') || `${textOf('cpu/cpu.cfs_quota_us')} ${textOf('cpu/cpu.cfs_period_us')}`
  const [quota = 0, period = 0] = either.trim().split(/\s+/).map(Number)
  return quota > 0 && period > 0 ? Math.min(availableParallelism(), Math.ceil(quota / period)) : availableParallelism()
}
