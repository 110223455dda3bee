import cluster, { type Worker } from 'node:cluster'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Logger } from 'ringsum'
import { type ErrorCode, isRingsumError, messageOf, RingsumError } from 'ringsum/errors'
import { type LoadedConfig, type MetricValues, readTextFile, type Server, type Workers } from 'ringsum/server'
import { openChannel, type Remote } from './channel.js'
import { secondsStarved } from './cores.js'
import { typedSecrets, useTypedSecrets } from './secrets.js'

/** A worker that keeps dying must not take the machine with it. */
const RESTART_PAUSE_MS = 500
/** A worker that hangs must not hold up a scrape. */
const METRICS_TIMEOUT_MS = 3000
const HUNG_SECONDS = { serving: 15, starting: 120 }

interface Primary {
  briefing(): { text: string; secrets: string[] }
  started(failure?: { code: ErrorCode; message: string }): void
}

interface WorkerApi {
  reload(text: string): Promise<unknown>
  metrics(): Promise<MetricValues>
  ping(): void
  stop(): void
  deliver(message: string): void
}

type Parse<Config> = (text: string) => Promise<LoadedConfig<Config>>

export const isWorker = cluster.isWorker

/** Reads a config file and remembers its text for the workers, so that one which starts later does not read a changed file. */
export function configSource<Config extends object>(
  file: string,
  parse: Parse<Config>,
  fixedText?: string,
): { load(): Promise<LoadedConfig<Config>>; textOf(config: Config): string } {
  const texts = new WeakMap<Config, string>()
  return {
    async load() {
      const text = fixedText ?? (await readTextFile(file, { whenMissing: '`config init` writes one' }))
      const loaded = await parse(text)
      texts.set(loaded.config, text)
      return loaded
    },
    textOf: (config) => texts.get(config) as string,
  }
}

/** Counts our own ticks, less the worker's waits for a core, so that a paused or a busy machine kills nobody. */
function killIfHung({ process: child }: Worker, state: { api: Remote<WorkerApi>; isUp: boolean }, logger: Logger) {
  let [silent, starved] = [0, 0]
  function heard(): void {
    silent = 0
    starved = secondsStarved(child.pid)
  }
  return setInterval(() => {
    const hungSeconds = ++silent - (secondsStarved(child.pid) - starved)
    if (hungSeconds <= HUNG_SECONDS[state.isUp ? 'serving' : 'starting']) state.api.ping().then(heard, () => {})
    else if (child.kill('SIGKILL')) logger.error({ pid: child.pid }, 'a worker hangs; killing it')
  }, 1000)
}

/**
 * Runs this very command again in `count` processes, which share its ports and can call `service`, and replaces any
 * that dies or hangs.
 * @throws what kept a worker from starting.
 */
export async function startWorkers<Config>(options: {
  count: number
  config: Config
  textOf(config: Config): string
  service: object
  logger: Logger
}): Promise<Workers<Config> & { deliver(message: string): void }> {
  const { count, textOf, service, logger } = options
  const running = new Map<
    Worker,
    { api: Remote<WorkerApi>; started: Promise<void>; exited: Promise<unknown>; isUp: boolean }
  >()
  let text = textOf(options.config)
  let phase: 'starting' | 'serving' | 'closing' = 'starting'
  // Handing each connection over from here stalls for good once a worker is out of descriptors, or hangs.
  cluster.schedulingPolicy = cluster.SCHED_NONE
  // The sockets from systemd follow the three standard streams, and keep their numbers.
  const sockets = Number(process.env.LISTEN_PID) === process.pid ? Number(process.env.LISTEN_FDS) || 0 : 0
  cluster.setupPrimary({ serialization: 'advanced', stdio: [...Array(3 + sockets).keys(), 'ipc'] })

  async function replace({ process: { pid } }: Worker, cause: unknown): Promise<void> {
    logger.error({ pid, cause }, 'a worker died; starting another')
    await sleep(RESTART_PAUSE_MS)
    if (phase === 'serving')
      await fork().catch((error) => logger.error({ error: messageOf(error) }, 'a worker could not start'))
  }

  function fork(): Promise<void> {
    const worker = cluster
      .fork()
      .on('error', (error) => logger.debug({ error: error.message }, 'a worker is out of reach'))
    const exited = new Promise((resolve) => worker.once('exit', (code, signal) => resolve(signal ?? code)))
    let report: Primary['started']
    const started = new Promise<void>((resolve, reject) => {
      report = (failure) => (failure ? reject(new RingsumError(failure.code, failure.message)) : resolve())
      void exited.then((cause) => reject(new RingsumError('workers/gone', `A worker ended as it started (${cause}).`)))
    })
    const ours: Primary = { briefing: () => ({ text, secrets: typedSecrets() }), started: (failure) => report(failure) }
    const entry = { api: openChannel<WorkerApi>(worker, { ...service, ...ours }), started, exited, isUp: false }
    running.set(worker, entry)
    const watchdog = killIfHung(worker, entry, logger)
    void exited.then((cause) => {
      clearInterval(watchdog)
      running.delete(worker)
      if (phase === 'serving') void replace(worker, cause)
    })
    return started.then(() => {
      entry.isUp = true
    })
  }

  const up = (): [Worker, Remote<WorkerApi>][] =>
    [...running].flatMap(([worker, { api, isUp }]) => (isUp ? [[worker, api]] : []))

  async function reloadAll(next: string): Promise<void> {
    text = next
    const results = await Promise.allSettled(
      [...running.values()].map(({ api, started }) => started.then(() => api.reload(next))),
    )
    // One that has died is replaced by one with the new text.
    for (const result of results)
      if (result.status === 'rejected' && !isRingsumError(result.reason, 'workers/gone')) throw result.reason
  }

  async function close(): Promise<void> {
    phase = 'closing'
    await Promise.all(
      [...running].map(([worker, { api, exited, isUp }]) => {
        if (isUp) api.stop().catch(() => {})
        else worker.process.kill('SIGKILL')
        return exited
      }),
    )
  }

  try {
    await Promise.all(Array.from({ length: count }, fork))
    if (running.size < count) throw new RingsumError('workers/gone', 'A worker ended as it started.')
  } catch (error) {
    await close()
    throw error
  }
  phase = 'serving'
  return {
    close,
    deliver(message) {
      for (const { api } of running.values()) api.deliver(message).catch(() => {})
    },
    async reload(next) {
      const before = text
      await reloadAll(textOf(next)).catch((error) => reloadAll(before).finally(() => Promise.reject(error)))
    },
    async metrics() {
      const ask = (api: Remote<WorkerApi>): Promise<MetricValues | undefined> =>
        Promise.race([api.metrics().catch(() => undefined), sleep(METRICS_TIMEOUT_MS, undefined, { ref: false })])
      return new Map(await Promise.all(up().map(async ([{ id }, api]) => [id, await ask(api)] as const)))
    },
  }
}

/** Serves until the primary says to stop. If the primary dies, `node:cluster` ends this process at once. */
export async function serveAsWorker<Config, Service>(
  parse: Parse<Config>,
  start: (
    config: Config,
    primary: Remote<Service>,
  ) => Promise<Server<Config> & Pick<WorkerApi, 'metrics'> & Partial<Pick<WorkerApi, 'deliver'>>>,
): Promise<void> {
  // A terminal and systemd signal the whole group, and it is for the primary to say what follows.
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {})
  const api: Partial<WorkerApi> = { deliver() {}, ping() {} }
  const primary = openChannel<Primary & Service>(process, api) as Remote<Primary> & Remote<Service>
  const stopped = new Promise<void>((stop) => Object.assign(api, { stop }))
  try {
    const { text, secrets } = await primary.briefing()
    useTypedSecrets(secrets)
    await using server = await start((await parse(text)).config, primary)
    const { metrics, deliver = api.deliver } = server
    Object.assign(api, { metrics, deliver, reload: async (next: string) => server.reload((await parse(next)).config) })
    await primary.started()
    await stopped
  } catch (error) {
    await primary.started({ code: isRingsumError(error) ? error.code : 'workers/failed', message: messageOf(error) })
  }
  process.exit()
}
