import { isRingsumError, RingsumError } from '../errors/index.js'
import { createQueue } from '../internal/queue.js'
import type { HttpClient, HttpRequest, HttpResponse, ResponseHead, SendOptions } from '../net/index.js'
import { type RelayStreamOptions, readRelayStream, STREAM_HEADER } from '../relay/index.js'
import type { Endpoint } from './endpoints.js'

/** A backend's response, each part of it verified. Read the body to its end, or leave the loop, to free the connection. */
export interface RelayStream extends ResponseHead {
  endpoint: Endpoint
  body: AsyncIterable<Uint8Array>
}

/** A reply's body as it arrives. What waits to be read is within `maxBytes`. */
async function* chunksOf(
  http: HttpClient,
  request: HttpRequest,
  options: SendOptions,
  streamTimeoutMs: number,
): AsyncGenerator<Uint8Array> {
  const leaving = new AbortController()
  const leave = (): void => leaving.abort(options.signal?.reason)
  const chunks = createQueue<Uint8Array>()
  options.signal?.throwIfAborted()
  options.signal?.addEventListener('abort', leave)
  try {
    const divert: SendOptions['divert'] = () => ({ write: chunks.push, timeoutMs: streamTimeoutMs })
    const whole = http.send(request, { ...options, divert, signal: leaving.signal })
    void Promise.allSettled([whole]).then(() => chunks.end())
    for (let chunk = await chunks.take(); chunk; chunk = await chunks.take()) yield chunk
    // Empty, unless the HTTP client cannot divert.
    yield (await whole).body
  } finally {
    options.signal?.removeEventListener('abort', leave)
    leave()
  }
}

/** Resolves at the first frame, which has the status and the headers. */
export async function openStream(
  exchange: { http: HttpClient; request: HttpRequest; limits: SendOptions; streamTimeoutMs: number },
  expected: Omit<RelayStreamOptions, 'chunks'>,
  endpoint: Endpoint,
): Promise<RelayStream> {
  const { http, request, limits, streamTimeoutMs } = exchange
  const { operatorAddress } = endpoint
  const asking = { ...request, headers: [...request.headers, [STREAM_HEADER, 'true'] as const] }
  const parts = readRelayStream({ ...expected, chunks: chunksOf(http, asking, limits, streamTimeoutMs) })

  function explain(error: unknown): never {
    if (!isRingsumError(error, 'relay/refused', 'relay/invalid-stream')) throw error
    const code = error.code === 'relay/refused' ? 'client/refused' : 'client/invalid-response'
    throw new RingsumError(code, `${operatorAddress}: ${error.message}`, {
      details: { ...error.details, operatorAddress },
    })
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
  return { status, headers, endpoint, body: rest() }
}
