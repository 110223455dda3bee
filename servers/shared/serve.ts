import { once } from 'node:events'
import type { Logger } from 'ringsum'
import { messageOf } from 'ringsum/errors'
import type { LoadedConfig, Server } from 'ringsum/server'

/** Resolves at SIGINT or SIGTERM. A second signal then ends the process at once. Neither keeps the process alive. */
export async function untilSignal(): Promise<void> {
  const heard = new AbortController()
  await Promise.race(['SIGINT', 'SIGTERM'].map((name) => once(process, name, { signal: heard.signal })))
  heard.abort()
}

interface Serving<Config, Running> {
  /** Reads the config: at the start, and again at each SIGHUP. */
  load(): Promise<LoadedConfig<Config>>
  loggerOf(config: Config): Logger
  start(config: Config, logger: Logger): Promise<Running>
  /** Gives the fields of the log lines "ready" and "reloaded". */
  describe(server: Running, config: Config): object
  onReady?(server: Running): Promise<void>
}

/** Runs a server until SIGINT or SIGTERM, and reloads it at each SIGHUP. */
export async function serve<Config, Running extends Server<Config>>(serving: Serving<Config, Running>): Promise<void> {
  let reloadWhenReady = false
  let onHangUp = (): void => {
    reloadWhenReady = true
  }
  // The listener is never removed, so that a late signal cannot cut a drain short.
  process.on('SIGHUP', () => onHangUp())
  // The config comes before the keyring, so that nobody types a password only to hear of a typo.
  const { config, warnings } = await serving.load()
  const logger = serving.loggerOf(config)
  for (const warning of warnings) logger.warn({}, warning)
  await using server = await serving.start(config, logger)
  const stopped = untilSignal()

  async function reload(): Promise<void> {
    const next = await serving.load()
    const { needsRestart: keys } = await server.reload(next.config)
    for (const warning of next.warnings) if (!warnings.includes(warning)) logger.warn({}, warning)
    if (keys.length > 0) logger.warn({ keys }, 'these changes need a restart')
    logger.info(serving.describe(server, next.config), 'reloaded')
  }
  let reloading = Promise.resolve()
  onHangUp = () => {
    reloading = reloading
      .then(reload)
      .catch((error) => logger.error({ error: messageOf(error) }, 'reload refused; the old config stays'))
  }
  if (reloadWhenReady) onHangUp()
  logger.info({ ...serving.describe(server, config), pid: process.pid }, 'ready')
  await serving.onReady?.(server)
  await stopped
  onHangUp = () => {}
  await reloading
}
