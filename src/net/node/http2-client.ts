import { type ClientHttp2Session, connect, constants, type IncomingHttpHeaders } from 'node:http2'
import { type HeaderList, type HttpClient, parseHttpUrl, timedOut, tooLarge, unreachable } from '../http.js'
import { Chunks } from './chunks.js'

const IDLE_TIMEOUT_MS = 60_000

export function listOf(headers: IncomingHttpHeaders): HeaderList {
  const list: [string, string][] = []
  for (const [name, values = []] of Object.entries(headers)) {
    if (name.startsWith(':')) continue
    for (const value of typeof values === 'string' ? [values] : values) list.push([name, value])
  }
  return list
}

function joined(headers: HeaderList): Record<string, string> {
  const byName = new Map<string, string>()
  for (const [given, value] of headers) {
    const name = given.toLowerCase()
    byName.set(name, byName.has(name) ? `${byName.get(name)},${value}` : value)
  }
  return Object.fromEntries(byName)
}

/** For gRPC servers, which speak nothing else. One connection to each origin; trailers come back among the headers. */
export function createHttp2Client(): HttpClient {
  const sessions = new Map<string, ClientHttp2Session>()

  function sessionTo(origin: string): ClientHttp2Session {
    const known = sessions.get(origin)
    if (known && !known.closed && !known.destroyed) return known
    const session = connect(origin)
    // Each stream reports the error for itself.
    session.on('error', () => {})
    session.on('close', () => sessions.get(origin) === session && sessions.delete(origin))
    session.setTimeout(IDLE_TIMEOUT_MS, () => session.close())
    sessions.set(origin, session)
    return session
  }

  return {
    send: ({ method, url: text, headers, body }, { timeoutMs, maxBytes, signal }) =>
      new Promise((resolve, reject) => {
        const url = parseHttpUrl(text)
        const session = sessionTo(url.origin)
        const stream = session.request(
          { ...joined(headers), ':method': method, ':path': url.pathname + url.search, te: 'trailers' },
          { endStream: false, signal },
        )
        const chunks = new Chunks()
        const received: HeaderList[] = []
        let length = 0
        let status = 0
        let failure: unknown

        function fail(error: Error): void {
          reject(error)
          stream.close(constants.NGHTTP2_CANCEL)
        }
        const timer = setTimeout(() => {
          fail(timedOut(url, timeoutMs))
          // The connection itself may be dead, so later requests get another.
          session.close()
        }, timeoutMs)

        stream.on('response', (head) => {
          status = head[':status'] ?? 0
          received.push(listOf(head))
        })
        stream.on('trailers', (trailers) => received.push(listOf(trailers)))
        stream.on('data', (chunk: Buffer) => {
          length += chunk.length
          if (length > maxBytes) fail(tooLarge(url, maxBytes))
          else chunks.push(chunk)
        })
        stream.on('error', (error) => {
          failure = error
        })
        stream.on('close', () => {
          clearTimeout(timer)
          if (signal?.aborted) reject(signal.reason)
          else if (failure || !status || stream.rstCode) reject(unreachable(url, failure, stream.pending))
          else resolve({ status, headers: received.flat(), body: chunks.joined() })
        })
        stream.end(body)
      }),
    async close() {
      for (const session of sessions.values()) session.destroy()
    },
  }
}
