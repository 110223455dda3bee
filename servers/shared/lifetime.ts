/** Hands a resource over, to be closed before all that were handed over earlier. */
export type Own = <T extends { close(): unknown }>(resource: T) => T

/**
 * Runs `start`, waits for SIGINT or SIGTERM, and closes what it opened, last first. It also does so if `start` fails.
 * A second signal ends the process at once.
 */
export async function serveUntilSignal(start: (own: Own) => Promise<void>): Promise<void> {
  const resources: { close(): unknown }[] = []
  const own: Own = (resource) => {
    resources.unshift(resource)
    return resource
  }
  let stop: () => void = () => {}
  const stopped = new Promise<void>((resolve) => {
    stop = () => {
      process.off('SIGINT', stop).off('SIGTERM', stop)
      resolve()
    }
  })
  process.on('SIGINT', stop).on('SIGTERM', stop)
  try {
    await start(own)
    await stopped
  } finally {
    stop()
    for (const resource of resources) await resource.close()
  }
}
