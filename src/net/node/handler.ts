import { once } from 'node:events'
import type { ServerResponse } from 'node:http'
import { messageOf } from '../../errors/index.js'
import { type Logger, silentLogger } from '../../internal/environment.js'
import { type HeaderList, type HttpHandler, type HttpResponse, type ResponseHead, textResponse } from '../http.js'
import { createBatcher } from './batcher.js'
import type { Hold } from './budget.js'
import { Chunks } from './chunks.js'
import type { NodeHandler } from './listener.js'
import { STALL_TIMEOUT_MS } from './stalls.js'

/** About what has piled up between a stream's source and its reader by the time that the source is paused. */
const STALLED_STREAM_BYTES = 2 ** 20

/** Options of {@link toNodeHandler}. */
export interface NodeHandlerOptions {
  maxBodyBytes: number
  /** The answer to a larger body. Default: status 413. */
  tooLarge?: HttpResponse
  logger?: Logger
}

export function listOf(raw: readonly string[]): HeaderList {
  const headers: [string, string][] = []
  for (let i = 0; i < raw.length; i += 2) headers.push([raw[i] as string, raw[i + 1] as string])
  return headers
}

/** Names and values in turn. `flat` is slower. */
export function flatten(headers: HeaderList): string[] {
  const raw: string[] = []
  for (const [name, value] of headers) raw.push(name, value)
  return raw
}

/** Node's HTTP/2 throws on a repeat of a header such as ETag. A list means the same as repeats, but for cookies. */
function withoutRepeats(headers: HeaderList): HeaderList {
  const byName = new Map<string, string>()
  const cookies = headers.filter(([given, value]) => {
    const name = given.toLowerCase()
    if (name !== 'set-cookie') byName.set(name, byName.has(name) ? `${byName.get(name)}, ${value}` : value)
    return name === 'set-cookie'
  })
  return [...byName, ...cookies]
}

export function writeFailure(response: ServerResponse, method: string): void {
  try {
    for (const name of response.getHeaderNames()) response.removeHeader(name)
    write(response, method, textResponse(500, 'Internal error.\n'))
  } catch {
    response.destroy()
  }
}

export function writeHead(response: ServerResponse, { status, headers }: ResponseHead): void {
  response.writeHead(status, flatten(response.req.httpVersionMajor === 2 ? withoutRepeats(headers) : headers))
}

export function write(response: ServerResponse, method: string, { status, headers, body }: HttpResponse): void {
  const hasBody = method !== 'HEAD' && status !== 204 && status !== 304
  writeHead(response, { status, headers: hasBody ? [...headers, ['content-length', `${body.length}`]] : headers })
  response.end(hasBody ? body : undefined)
}

/** Calls `done` at most once: with the whole body, or with nothing as soon as it is over the limit. */
export function readBody(request: Parameters<NodeHandler>[0], maxBytes: number, done: (body?: Buffer) => void): void {
  let chunks = new Chunks()
  let length = 0
  // Over HTTP/2 an upload that was broken off ends too.
  const finish = (): void => void (request.aborted || done(chunks.joined()))

  function collect(chunk: Buffer): void {
    length += chunk.length
    if (length <= maxBytes) {
      chunks.push(chunk)
      return
    }
    // The rest is read and dropped: closing now would reset the connection before the sender had read the answer.
    chunks = new Chunks()
    request.off('data', collect).off('end', finish).resume()
    done()
  }

  request.on('data', collect).on('end', finish)
}

/** Writes a body as fast as it is read. A reader that has gone, or takes nothing for a minute, ends it. */
export async function writeParts(
  response: ServerResponse,
  parts: AsyncIterable<Uint8Array>,
  gone: AbortSignal,
  hold: Hold,
): Promise<void> {
  const drop = (): void => void response.destroy()
  try {
    for await (const part of parts) {
      if (response.write(part)) continue
      const timer = setTimeout(drop, STALL_TIMEOUT_MS)
      const bytes = part.length + STALLED_STREAM_BYTES
      hold.force(bytes)
      hold.waitForCaller(drop)
      await once(response, 'drain', { signal: gone }).finally(() => clearTimeout(timer))
      hold.stopWaiting()
      hold.give(bytes)
    }
    response.end()
  } catch {
    response.destroy()
  }
}

/** Mounts an {@link HttpHandler} in any Node server. It reads each body whole, up to the limit. */
export function toNodeHandler(handle: HttpHandler, options: NodeHandlerOptions): NodeHandler {
  const { maxBodyBytes, logger = silentLogger } = options
  const tooLarge = options.tooLarge ?? textResponse(413, `The body is over the limit of ${maxBodyBytes} bytes.\n`)

  const inBatch = createBatcher()

  return (request, either) => {
    // HTTP/2's response mimics this type in all that is used here.
    const response = either as ServerResponse
    const { method = 'GET', url = '/' } = request

    async function answer(body: Buffer | undefined): Promise<void> {
      if (!body) return write(response, method, tooLarge)
      try {
        write(response, method, await handle({ method, url, headers: listOf(request.rawHeaders), body }))
      } catch (error) {
        logger.error({ error: messageOf(error) }, 'request failed')
        writeFailure(response, method)
      }
    }
    readBody(request, maxBodyBytes, (body) => inBatch(() => answer(body)))
  }
}
