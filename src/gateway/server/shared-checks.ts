import { setTimeout as sleep } from 'node:timers/promises'
import { messageOf } from '../../errors/index.js'
import type { Logger } from '../../internal/environment.js'
import { loadYaml } from '../../internal/node/host/config-file.js'
import type { HttpClient } from '../../net/index.js'
import type { GatewayServiceOptions } from '../index.js'
import { checksByService } from './config/checks.js'
import type { GatewayConfig } from './config/index.js'
import { takeUnusedKeys } from './config/unused-keys.js'

const MAX_BYTES = 4 * 2 ** 20
const RETRY_MS = 60_000

/** Fetches PATH's external health checks now and at their interval. Through an outage, the last good list stands. */
export async function followSharedChecks(
  { url, refreshMs, timeoutMs }: NonNullable<GatewayConfig['sharedChecks']>,
  parts: { http: HttpClient; logger: Logger; use(checks: ReadonlyMap<string, GatewayServiceOptions>): void },
): Promise<{ close(): void }> {
  const { http, logger, use } = parts
  const closing = new AbortController()
  const { signal } = closing
  let inUse: string | undefined

  /** Gives how long to wait before the next time, if there is one. */
  async function refresh(): Promise<number | undefined> {
    try {
      const request = { method: 'GET', url, headers: [], body: new Uint8Array() }
      const { status, body } = await http.send(request, { timeoutMs: timeoutMs || 30_000, maxBytes: MAX_BYTES, signal })
      if (status !== 200) throw new Error(`The server answered with status ${status}.`)
      const text = new TextDecoder().decode(body)
      if (text !== inUse)
        use((await loadYaml('the shared checks', checksByService, { text, override: takeUnusedKeys })).config)
      inUse = text
      return refreshMs
    } catch (error) {
      if (!signal.aborted) logger.warn({ error: messageOf(error) }, 'cannot take up the shared checks')
      return Math.min(refreshMs || RETRY_MS, RETRY_MS)
    }
  }

  let pauseMs = await refresh()
  void (async () => {
    while (pauseMs && (await sleep(pauseMs, true, { signal }).catch(() => false))) pauseMs = await refresh()
  })()
  return { close: () => closing.abort() }
}
