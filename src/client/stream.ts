import { isRingsumError, RingsumError } from '../errors/index.js'
import { BackPressure } from '../internal/back-pressure.js'
import { NO_BYTES } from '../internal/bytes.js'
import { createQueue } from '../internal/queue.js'
import { isEventStream } from '../net/http.js'
import type { HeaderList, HttpClient, HttpRequest, HttpResponse, ResponseHead, SendOptions } from '../net/index.js'
import { type RelayStreamOptions, readRelayStream, STREAM_HEADER } from '../relay/index.js'
import { plainRefusalIn } from './answer.js'
import type { Endpoint } from './endpoints.js'

/** A backend's response, each part of it verified. Read the body to its end, or leave the loop, to free the connection. */
export interface RelayStream extends ResponseHead {
  endpoint: Endpoint
  body: AsyncIterable<Uint8Array>
}

/** A reply's body as it arrives, and no faster than it is read. `outer` gets its head, and an error's body. */
async function* chunksOf(
  http: HttpClient,
  request: HttpRequest,
  options: SendOptions,
  streamTimeoutMs: number,
  outer: HttpResponse,
): AsyncGenerator<Uint8Array> {
  const leaving = new AbortController()
  const leave = (): void => leaving.abort(options.signal?.reason)
  const chunks = createQueue<Uint8Array>()
  const waiting = new BackPressure()
  function write(chunk: Uint8Array): void {
    waiting.bytes += chunk.length
    chunks.push(chunk)
  }
  options.signal?.throwIfAborted()
  options.signal?.addEventListener('abort', leave)
  try {
    const divert: SendOptions['divert'] = (head) => {
      Object.assign(outer, head)
      return head.status === 200 ? { write, whenRoom: waiting.whenRoom, timeoutMs: streamTimeoutMs } : undefined
    }
    const whole = http.send(request, { ...options, divert, signal: leaving.signal })
    void Promise.allSettled([whole]).then(() => chunks.end())
    for (let chunk = await chunks.take(); chunk; chunk = await chunks.take()) {
      waiting.taken(chunk.length)
      yield chunk
    }
    // Empty, unless it is an error's or the HTTP client cannot divert.
    yield Object.assign(outer, await whole).body
  } finally {
    options.signal?.removeEventListener('abort', leave)
    leave()
  }
}

/** pocket-relay-miner puts a stream's headers on the outer reply. They are not signed there, so only its type is taken. */
export const streamHeadersOf = ({ headers }: ResponseHead): HeaderList =>
  isEventStream(headers) ? headers.filter(([name]) => /^content-type$/i.test(name)) : []

/** Resolves at the first frame, which has the status and the headers. */
export async function openStream(
  exchange: { http: HttpClient; request: HttpRequest; limits: SendOptions; streamTimeoutMs: number },
  expected: Omit<RelayStreamOptions, 'chunks'>,
  endpoint: Endpoint,
): Promise<RelayStream> {
  const { http, request, limits, streamTimeoutMs } = exchange
  const { operatorAddress } = endpoint
  const asking = { ...request, headers: [...request.headers, [STREAM_HEADER, 'true'] as const] }
  const outer: HttpResponse = { status: 200, headers: [], body: NO_BYTES }
  const parts = readRelayStream({ ...expected, chunks: chunksOf(http, asking, limits, streamTimeoutMs, outer) })

  function explain(error: unknown): never {
    if (!isRingsumError(error, 'relay/refused', 'relay/invalid-stream')) throw error
    const code = error.code === 'relay/refused' ? 'client/refused' : 'client/invalid-response'
    throw (
      plainRefusalIn(outer, operatorAddress) ??
      new RingsumError(code, `${operatorAddress}: ${error.message}`, {
        details: { ...error.details, operatorAddress },
      })
    )
  }

  // A stream without a frame is invalid, so there is a first.
  const { status, headers, body } = (await parts.next().catch(explain)).value as HttpResponse
  async function* rest(): AsyncGenerator<Uint8Array> {
    try {
      yield body
      for await (const part of parts) yield part.body
    } catch (error) {
      explain(error)
    } finally {
      await parts.return(undefined)
    }
  }
  return { status, headers: headers.length > 0 ? headers : streamHeadersOf(outer), endpoint, body: rest() }
}
