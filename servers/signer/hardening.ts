import { execFileSync } from 'node:child_process'
import { writeFileSync } from 'node:fs'

function succeeds(step: () => unknown): boolean {
  try {
    step()
    return true
  } catch {
    return false
  }
}

/** Keeps this process's memory out of files and debuggers, as far as Node can. Tells whether core dumps are off. */
export function harden(): boolean {
  // Without a listener of ours, this signal opens Node's debugger to every user of the machine.
  process.on('SIGUSR1', () => {})
  if (process.platform !== 'linux') return false
  // The filter leaves all memory out even of a dump that is piped to a collector, which ignores the limit.
  const isFiltered = succeeds(() => writeFileSync('/proc/self/coredump_filter', '0'))
  const isLimited = succeeds(() => execFileSync('prlimit', [`--pid=${process.pid}`, '--core=0'], { stdio: 'ignore' }))
  return isFiltered || isLimited
}
