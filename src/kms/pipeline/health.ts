import { messageOf } from '../../errors/index.js'
import type { Clock, Logger } from '../../internal/environment.js'

const WHEN_WELL_MS = 60_000
const WHEN_ILL_MS = 2000

/** Follows one thing that signing depends on: a device, the state, the audit log. */
export interface Watch {
  /** Whether its last check passed. */
  isWell(): boolean
  /** Checks now, unless a check is under way, and then at intervals. */
  check(): Promise<void>
  close(): Promise<void>
}

/** Each has its own timer, so that a slow device delays no other's check. */
export function watch(name: string, probe: () => Promise<unknown>, parts: { clock: Clock; logger: Logger }): Watch {
  const { clock, logger } = parts
  let isWell: boolean | undefined
  let running: Promise<void> | undefined
  let cancel: (() => void) | undefined
  let isClosed = false

  async function run(): Promise<void> {
    cancel?.()
    try {
      await probe()
      if (isWell === false) logger.info({ part: name }, 'usable again')
      isWell = true
    } catch (error) {
      if (isWell !== false) logger.error({ part: name, error: messageOf(error) }, 'not usable')
      isWell = false
    }
    if (!isClosed) cancel = clock.after(isWell ? WHEN_WELL_MS : WHEN_ILL_MS, check)
  }
  async function check(): Promise<void> {
    if (isClosed) return
    running ??= run().finally(() => {
      running = undefined
    })
    await running
  }
  return {
    isWell: () => isWell === true,
    check,
    async close() {
      isClosed = true
      cancel?.()
      await running
    },
  }
}
