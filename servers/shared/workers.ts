import cluster, { type Worker } from 'node:cluster'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Logger } from 'ringsum'
import { type ErrorCode, isRingsumError, messageOf, RingsumError } from 'ringsum/errors'
import { openChannel, type Remote } from './channel.js'
import { type Own, serveUntil } from './lifetime.js'
import { type MetricValues, sumOfProcesses } from './metric-sums.js'
import { typedSecrets, useTypedSecrets } from './secrets.js'

/** A worker that keeps dying must not take the machine with it. */
const RESTART_PAUSE_MS = 500
/** A worker that hangs must not hold up a scrape. */
const METRICS_TIMEOUT_MS = 3000

/** What serves a server's callers: this process, or its workers. */
export interface Front {
  /** Takes up the config in this text: all of it, or none. */
  reload(text: string): Promise<void>
  /** Nothing, if metrics are off. */
  metrics(): Promise<MetricValues>
}

interface Primary {
  briefing(): { text: string; secrets: string[] }
  started(failure?: { code: ErrorCode; message: string }): void
}

type WorkerApi = Front & { stop(): void; hear(news: string): void }

export interface Workers extends Front {
  /** @throws what kept a worker from starting. */
  start(): Promise<void>
  /** Passes news to each worker. */
  tell(news: string): void
  /** Each worker ends what it has under way. */
  close(): Promise<void>
}

export const isWorker = cluster.isWorker

/**
 * Runs this very command again in `count` processes, which share its ports, and replaces any that dies. They get the
 * config's text from here, so that one which starts later does not read a file that has changed.
 */
export function createWorkers(options: { count: number; text: string; offer: object; logger: Logger }): Workers {
  const { count, offer, logger } = options
  const running = new Map<
    Worker,
    { api: Remote<WorkerApi>; started: Promise<void>; exited: Promise<unknown>; isUp: boolean }
  >()
  const sum = sumOfProcesses()
  let { text } = options
  let phase: 'starting' | 'serving' | 'closing' = 'starting'
  cluster.setupPrimary({ serialization: 'advanced' })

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
    const entry = { api: openChannel<WorkerApi>(worker, { ...offer, ...ours }), started, exited, isUp: false }
    running.set(worker, entry)
    void exited.then((cause) => {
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

  return {
    async start() {
      await Promise.all(Array.from({ length: count }, fork))
      if (running.size < count) throw new RingsumError('workers/gone', 'A worker ended as it started.')
      phase = 'serving'
    },
    close,
    tell(news) {
      for (const { api } of running.values()) api.hear(news).catch(() => {})
    },
    async reload(next) {
      const before = text
      await reloadAll(next).catch((error) => reloadAll(before).finally(() => Promise.reject(error)))
    },
    async metrics() {
      const ask = (api: Remote<WorkerApi>): Promise<MetricValues | undefined> =>
        Promise.race([api.metrics().catch(() => undefined), sleep(METRICS_TIMEOUT_MS, undefined, { ref: false })])
      return sum(new Map(await Promise.all(up().map(async ([{ id }, api]) => [id, await ask(api)] as const))))
    },
  }
}

/** What a worker is given. `Offer` is what its primary passed to {@link createWorkers}. */
export interface Briefing<Offer> {
  text: string
  primary: Remote<Offer>
  own: Own
  onNews(listener: (news: string) => void): void
}

/** Serves until the primary says to stop. If the primary dies, `node:cluster` ends this process at once. */
export async function serveAsWorker<Offer>(open: (briefing: Briefing<Offer>) => Promise<Front>): Promise<void> {
  // A terminal and systemd signal the whole group, and it is for the primary to say what follows.
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {})
  const api: Partial<WorkerApi> = { hear() {} }
  const primary = openChannel<Primary & Offer>(process, api) as Remote<Primary> & Remote<Offer>
  const stopped = new Promise<void>((stop) => Object.assign(api, { stop }))

  await serveUntil(stopped, async (own) => {
    const { text, secrets } = await primary.briefing()
    useTypedSecrets(secrets)
    Object.assign(api, await open({ text, primary, own, onNews: (hear) => Object.assign(api, { hear }) }))
    await primary.started()
  }).catch((error) =>
    primary.started({ code: isRingsumError(error) ? error.code : 'workers/failed', message: messageOf(error) }),
  )
  process.exit()
}
