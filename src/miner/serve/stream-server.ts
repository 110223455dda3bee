import { BackPressure } from '../../internal/back-pressure.js'
import { concat } from '../../internal/bytes.js'
import type { Clock } from '../../internal/environment.js'
import { createWaker } from '../../internal/wait.js'
import {
  endToEndHeaders,
  type HttpResponse,
  isEventStream,
  type ResponseHead,
  type SendOptions,
} from '../../net/http.js'
import { decodeHttpRequest, encodeHttpResponse, type RelayRequest } from '../../relay/index.js'
import { statusOfRefusal } from '../../relay/refusals.js'
import { toFrame } from '../../relay/stream.js'
import { encodeRelayResponse } from '../../relay/wire/codec.js'
import type { RelaySteps, ServeOptions, Ticket } from './relay-steps.js'

/** A signature for each event would cost more than the event. These are pocket-relay-miner's figures. */
const BATCH_MS = 100
const BATCH_BYTES = 100 * 1024

/** How a request for frames arrived. */
export interface StreamOptions extends Omit<ServeOptions, 'hasLeft'> {
  /** Ends the backend's request, when the sender has gone. */
  signal?: AbortSignal
}

/** A backend's response in batches, no faster than they are read, or whole if it is not a stream. */
async function* partsOf(
  call: (divert: SendOptions['divert']) => Promise<HttpResponse>,
  timeoutMs: number,
  clock: Clock,
): AsyncGenerator<HttpResponse> {
  const waker = createWaker(clock)
  const waiting: Uint8Array[] = []
  const pressure = new BackPressure()
  let head: ResponseHead | undefined
  let ended = false
  let failed = false

  function write(chunk: Uint8Array): void {
    pressure.bytes += chunk.length
    if (waiting.push(chunk) === 1 || pressure.bytes >= BATCH_BYTES) waker.wake()
  }
  function takeBatch(): Uint8Array {
    let [count, bytes] = [0, 0]
    while (count < waiting.length && bytes < BATCH_BYTES) bytes += (waiting[count++] as Uint8Array).length
    pressure.taken(bytes)
    return concat(waiting.splice(0, count))
  }
  function end(failure: boolean): void {
    ended = true
    failed = failure
    waker.wake()
  }

  const whole = call(({ status, headers }) => {
    if (!isEventStream(headers)) return undefined
    head = { status, headers: endToEndHeaders(headers) }
    return { write, whenRoom: pressure.whenRoom, timeoutMs }
  })
  whole.then(
    () => end(false),
    () => end(true),
  )

  let sentAt: number | undefined
  // A backend that has failed before anything was sent is not paid for what it began.
  while (!ended || (waiting.length > 0 && !(failed && sentAt === undefined))) {
    const early = sentAt === undefined ? 0 : Math.min(BATCH_MS, sentAt + BATCH_MS - clock.now())
    if (!head || waiting.length === 0) await waker.wait(timeoutMs)
    else if (early > 0 && !ended && pressure.bytes < BATCH_BYTES) await waker.wait(early)
    else {
      const headers = sentAt === undefined ? head.headers : []
      sentAt = clock.now()
      yield { status: head.status, headers, body: takeBatch() }
    }
  }
  const response = await whole
  if (sentAt === undefined) yield response
}

/** The request and the first frame are the relay: it is stored before that frame leaves, and the rest are free. */
export function createStreamServer(
  steps: RelaySteps,
  clock: Clock,
): (bytes: Uint8Array, options?: StreamOptions) => AsyncGenerator<Uint8Array> {
  return async function* (bytes, { rpcType, services, onRefusal, signal: senders } = {}) {
    const leaving = new AbortController()
    const leave = (): void => leaving.abort()
    senders?.addEventListener('abort', leave)
    let request: RelayRequest | undefined
    let ticket: Ticket | undefined
    let served = false
    try {
      request = steps.decode(bytes)
      ticket = await steps.admit(request, bytes.length, services)
      senders?.throwIfAborted()
      const { service, admission } = ticket
      const inner = decodeHttpRequest(request.payload)
      // A compressor holds events back, and a reader of frames may not look at headers.
      const headers = inner.headers.filter(([name]) => name.toLowerCase() !== 'accept-encoding')
      const call = (divert: SendOptions['divert']): Promise<HttpResponse> =>
        service.poolFor(rpcType).call({ ...inner, headers }, admission, { divert, signal: leaving.signal })

      for await (const part of partsOf(call, service.streamTimeoutMs, clock)) {
        const answeredAt = clock.now()
        const response = await steps.sign(ticket, encodeHttpResponse(part))
        if (!served) await steps.record(ticket, response, part.status, answeredAt)
        served = true
        yield toFrame(encodeRelayResponse(response))
      }
    } catch (error) {
      if (senders?.aborted) return
      const { code, response } = steps.refuse(error, request, served)
      if (!served) onRefusal?.(statusOfRefusal(code), code)
      yield toFrame(response)
    } finally {
      senders?.removeEventListener('abort', leave)
      leave()
      ticket?.refund?.()
    }
  }
}
