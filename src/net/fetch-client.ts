import { resolveHost } from '#platform'
import { isRingsumError } from '../errors/index.js'
import { concat } from '../internal/bytes.js'
import { disposable } from '../internal/disposable.js'
import { abortable } from '../internal/wait.js'
import { isIpAddress, type Resolver, requirePublic } from './addresses.js'
import { type BodySink, type HttpClient, parseHttpUrl, timedOut, tooLarge, unreachable } from './http.js'

/** Options of {@link createFetchClient}. */
export interface FetchClientOptions {
  /** Default: the global one. */
  fetch?: typeof fetch
  /** Default: the system's, on a server. A browser has none, and guards private addresses by itself. */
  resolve?: Resolver
}

async function readBody(
  response: Response,
  url: URL,
  maxBytes: number,
  signal: AbortSignal,
  sink?: BodySink,
): Promise<Uint8Array> {
  const reader = response.body?.getReader()
  const chunks: Uint8Array[] = []
  let length = 0
  for (let part = await reader?.read(); part && !part.done; part = await reader?.read()) {
    length += part.value.length
    if (length > maxBytes) {
      await reader?.cancel()
      throw tooLarge(url, maxBytes)
    }
    if (sink) sink.write(part.value)
    else chunks.push(part.value)
    const room = sink?.whenRoom?.()
    if (room) await abortable(room, signal)
  }
  return concat(chunks)
}

/**
 * An {@link HttpClient} that runs anywhere. With `publicOnly` it looks a name up before `fetch` does so again, and a
 * hostile name server could answer the two differently. `createPooledClient` in `ringsum/net/node` has no such gap.
 */
export function createFetchClient(options: FetchClientOptions = {}): HttpClient & AsyncDisposable {
  const { fetch: send = fetch, resolve = resolveHost } = options
  return disposable<HttpClient>({
    async send({ method, url: text, headers, body }, { timeoutMs, maxBytes, publicOnly, divert, signal: callers }) {
      const url = parseHttpUrl(text)
      const deadline = new AbortController()
      const allow = (ms: number): ReturnType<typeof setTimeout> =>
        setTimeout(() => deadline.abort(timedOut(url, ms)), ms)
      let timer = allow(timeoutMs)
      const giveUp = (): void => deadline.abort(callers?.reason)
      const { signal } = deadline
      callers?.addEventListener('abort', giveUp)
      try {
        if (callers?.aborted) giveUp()
        if (publicOnly) {
          const { hostname } = url
          requirePublic(hostname, isIpAddress(hostname) ? [hostname] : await abortable(resolve(hostname), signal))
        }
        const response = await send(url, {
          method,
          headers: headers as [string, string][],
          body: body.length > 0 ? (body as BodyInit) : undefined,
          redirect: 'manual',
          credentials: 'omit',
          signal,
        })
        // `fetch` has undone any compression.
        const kept = [...response.headers].filter(([name]) => name !== 'content-encoding' && name !== 'content-length')
        const head = { status: response.status, headers: kept }
        const sink = divert?.(head)
        if (sink) {
          clearTimeout(timer)
          timer = allow(sink.timeoutMs)
        }
        return { ...head, body: await readBody(response, url, maxBytes, signal, sink) }
      } catch (error) {
        signal.throwIfAborted()
        throw isRingsumError(error) ? error : unreachable(url, error)
      } finally {
        clearTimeout(timer)
        callers?.removeEventListener('abort', giveUp)
      }
    },
    async close() {},
  })
}
