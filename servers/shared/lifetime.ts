/** Hands a resource over, to be closed before all that were handed over earlier. */
export type Own = <T extends { close(): unknown }>(resource: T) => T

/** Runs `start`, waits for `stopped`, and closes what it opened, last first. It also does so if `start` fails. */
export async function serveUntil(stopped: Promise<void>, start: (own: Own) => Promise<void>): Promise<void> {
  const resources: { close(): unknown }[] = []
  const own: Own = (resource) => {
    resources.unshift(resource)
    return resource
  }
  try {
    await start(own)
    await stopped
  } finally {
    for (const resource of resources) await resource.close()
  }
}

/** The same, until SIGINT or SIGTERM. A second signal ends the process at once. */
export function serveUntilSignal(start: (own: Own) => Promise<void>): Promise<void> {
  let stop: () => void = () => {}
  const stopped = new Promise<void>((resolve) => {
    stop = () => {
      process.off('SIGINT', stop).off('SIGTERM', stop)
      resolve()
    }
  })
  process.on('SIGINT', stop).on('SIGTERM', stop)
  return serveUntil(stopped, (own) =>
    start(own).catch((error) => {
      stop()
      throw error
    }),
  )
}

/** Runs a task on SIGHUP. */
export interface HangUps {
  /** Sets the task, which must not reject. A signal that came earlier runs it now. */
  handle(task: () => Promise<void>): void
  /** Waits for a run under way, and starts no more. */
  close(): Promise<void>
}

/** From this call on, SIGHUP no longer ends the process. Runs never overlap, and signals during one share the next. */
export function catchHangUps(): HangUps {
  let task: (() => Promise<void>) | undefined
  let running: Promise<void> | undefined
  let wanted = false

  function run(): void {
    if (!task || !wanted || running) return
    wanted = false
    running = task().then(() => {
      running = undefined
      run()
    })
  }
  // Never removed, so that a late signal cannot cut a drain short. It does not keep the process alive.
  process.on('SIGHUP', () => {
    wanted = true
    run()
  })
  return {
    handle(given) {
      task = given
      run()
    },
    async close() {
      task = undefined
      await running
    },
  }
}
