import { type Clock, ignore } from '../../../internal/environment.js'
import { Tally } from '../../customers/usage.js'
import type { UsageMeter } from '../../index.js'
import type { UsageLog } from './usage-log.js'

/** With the time that a write takes, this is what a crash can lose. */
const FLUSH_MS = 250

export interface Meter extends UsageMeter {
  /** Whether the last counts reached the disk. */
  isWritten(): boolean
  close(): Promise<void>
}

/** Counts in memory, and hands the counts to the log a few times a second, so that no request waits for the disk. */
export async function openMeter(log: Pick<UsageLog, 'add' | 'thisMonth'>, clock: Clock): Promise<Meter> {
  let tally = new Tally()
  let cancel: (() => void) | undefined
  let flushing = Promise.resolve()
  let isWritten = true

  async function flush(): Promise<void> {
    const rows = tally.rows()
    tally = new Tally()
    isWritten = await log.add(rows).catch(() => false)
  }

  /** The next flush is not set until this one has ended, so a disk that hangs has no queue. */
  function flushSoon(delayMs = FLUSH_MS): void {
    cancel ??= clock.after(delayMs, () => {
      const dueAt = clock.now() + FLUSH_MS
      flushing = flush().then(() => {
        if (cancel === ignore) return
        cancel = undefined
        if (!isWritten || !tally.isEmpty) flushSoon(Math.max(0, dueAt - clock.now()))
      })
    })
  }

  return {
    earlier: await log.thisMonth(),
    count(row) {
      tally.add(row)
      flushSoon()
    },
    isWritten: () => isWritten,
    async close() {
      cancel?.()
      cancel = ignore
      await flushing
      await flush()
    },
  }
}
