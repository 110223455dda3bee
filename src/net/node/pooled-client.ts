// Bun answers the bare name with a stand-in of its own, whose agents cannot dispatch.
import { Agent, type Dispatcher } from 'undici/index.js'
import { isRingsumError, RingsumError } from '../../errors/index.js'
import { remembering } from '../../internal/cache.js'
import { disposable } from '../../internal/disposable.js'
import { isIpAddress, type Resolver, requirePublic } from '../addresses.js'
import {
  type BodySink,
  type HttpClient,
  parseHttpUrl,
  type ResponseHead,
  timedOut,
  tooLarge,
  unreachable,
} from '../http.js'
import { createBatcher } from './batcher.js'
import { type Budget, Hold } from './budget.js'
import { Chunks } from './chunks.js'
import { flatten } from './handler.js'
import { createHttp2Client, listOf } from './http2-client.js'
import { publicLookup } from './lookup.js'

export const CONNECTIONS_PER_ORIGIN = 1024
/** A small answer is part of what its request was charged, so a full budget never wastes the work that went into it. */
const UNCOUNTED_BYTES = 16 * 1024

const noRoom = (url: URL): RingsumError =>
  new RingsumError('net/no-room', `There is no room in memory for the answer from ${url.host}.`)

function pour(chunk: Buffer, sink: BodySink, controller: Dispatcher.DispatchController): void {
  sink.write(chunk)
  const room = sink.whenRoom?.()
  if (!room) return
  controller.pause()
  void room.then(() => controller.aborted || controller.resume())
}

/** Options of {@link createPooledClient}. */
export interface PooledClientOptions {
  /** Connections to one origin, past which requests wait for their turn or their timeout. Default 1024. */
  connections?: number
  /** For `publicOnly` requests. Default: the system's. */
  resolve?: Resolver
}

/** An {@link HttpClient} for servers, on kept-alive connections: several times cheaper than `fetch`. */
export function createPooledClient(options: PooledClientOptions = {}): HttpClient & AsyncDisposable {
  return pooledClientWithin(undefined, options)
}

/** The same for a server, whose budget of bytes then counts each answer while it is being read. */
export function pooledClientWithin(
  budget: Budget | undefined,
  options: PooledClientOptions = {},
): HttpClient & AsyncDisposable {
  const { connections = CONNECTIONS_PER_ORIGIN, resolve } = options
  // undici's own timeouts are off, since each exchange has one deadline.
  const pool = { connections, headersTimeout: 0, bodyTimeout: 0 }
  const anywhere = new Agent(pool)
  const guarded = new Agent({ ...pool, connect: { lookup: publicLookup(resolve) } })
  const http2 = createHttp2Client()
  const inBatch = createBatcher()
  const targetOf = remembering((text) => {
    const url = parseHttpUrl(text)
    return { url, origin: url.origin, path: url.pathname + url.search }
  })

  return disposable<HttpClient>({
    send: (request, options) =>
      new Promise((resolve, reject) => {
        const { method, url: text, headers, body } = request
        const { timeoutMs, maxBytes, publicOnly, divert, signal } = options
        if (options.http2 && publicOnly)
          throw new RingsumError('argument/invalid', 'http2 cannot be used with publicOnly.')
        if (options.http2) return resolve(http2.send(request, options))
        const { url, origin, path } = targetOf(text)
        signal?.throwIfAborted()
        if (publicOnly && isIpAddress(url.hostname)) requirePublic(url.hostname, [url.hostname])

        const chunks = new Chunks()
        const hold = budget && new Hold(budget)
        let length = 0
        let head: ResponseHead
        let sink: BodySink | undefined
        let exchange: Dispatcher.DispatchController | undefined
        let failure: Error | undefined
        let timer = setTimeout(() => fail(timedOut(url, timeoutMs)), timeoutMs)
        const giveUp = (): void => fail(signal?.reason)
        signal?.addEventListener('abort', giveUp)

        function release(): void {
          clearTimeout(timer)
          hold?.release()
          signal?.removeEventListener('abort', giveUp)
        }

        function fail(error: Error): void {
          if (failure) return
          failure = error
          release()
          reject(error)
          exchange?.abort(error)
        }

        const agent = publicOnly ? guarded : anywhere
        agent.dispatch(
          { origin, path, method, headers: flatten(headers), body },
          {
            onRequestStart(controller) {
              exchange = controller
              if (failure) controller.abort(failure)
            },
            onResponseStart(_, status, received) {
              head = { status, headers: listOf(received) }
              sink = status < 200 ? undefined : divert?.(head)
              if (!sink) return
              const allowed = sink.timeoutMs
              clearTimeout(timer)
              timer = setTimeout(() => fail(timedOut(url, allowed)), allowed)
            },
            onResponseData(controller, chunk) {
              length += chunk.length
              if (length > maxBytes) fail(tooLarge(url, maxBytes))
              else if (sink) pour(chunk, sink, controller)
              else if (length <= UNCOUNTED_BYTES || !hold || hold.take(chunk.length)) chunks.push(chunk)
              else fail(noRoom(url))
            },
            onResponseEnd() {
              release()
              inBatch(() => resolve({ status: head.status, headers: head.headers, body: chunks.joined() }))
            },
            onResponseError: (_, error) => fail(isRingsumError(error) ? error : unreachable(url, error, !exchange)),
          },
        )
      }),
    async close() {
      await Promise.all([anywhere.destroy(), guarded.destroy(), http2.close()])
    },
  })
}
