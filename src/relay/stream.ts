import type { Engine } from '../curve/index.js'
import { RingsumError } from '../errors/index.js'
import { concat, equalBytes, utf8 } from '../internal/bytes.js'
import type { HttpResponse } from '../net/index.js'
import { isSameSession, type SessionHeader } from '../session/index.js'
import { decodeHttpResponse } from './envelope.js'
import { verifyRelayResponse } from './signing.js'
import { decodeRelayResponse } from './wire/codec.js'
import { LENGTH_DELIMITED } from './wire/field-writer.js'

/** The header of the outer request that asks for frames, with the value `true`. */
export const STREAM_HEADER = 'relay-stream'

/** pocket-relay-miner's. Its first byte would end a group, so no field of a message can begin with it. */
const SEPARATOR = /* @__PURE__ */ utf8('||POKT_STREAM||')
/** A supplier's message is a stranger's text. */
const MAX_MESSAGE_LENGTH = 500

export const toFrame = (response: Uint8Array): Uint8Array => concat([response, SEPARATOR])

const invalid = (problem: string, forged = false): RingsumError =>
  new RingsumError('relay/invalid-stream', `The stream ${problem}.`, { details: { forged } })

/** Where the field at `start` ends, or nothing if its length has not all arrived. A response has only such fields. */
function endOfField(bytes: Uint8Array, start: number): number | undefined {
  if (((bytes[start] as number) & 0x87) !== LENGTH_DELIMITED) throw invalid('holds something other than responses')
  let length = 0
  for (let i = 0; i < 5; i++) {
    const byte = bytes[start + 1 + i]
    if (byte === undefined) return undefined
    length += (byte & 0x7f) * 128 ** i
    if (byte < 0x80) return start + 2 + i + length
  }
  throw invalid('has a length that is too long')
}

/** Steps over each field by its length, since a payload may contain the separator. */
export async function* splitFrames(
  chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  maxBytes: number,
): AsyncGenerator<Uint8Array> {
  let buffer = new Uint8Array(0)
  // The frame begins at `start`, its next field at `next`, and what has arrived ends at `end`.
  let [start, next, end] = [0, 0, 0]
  let frames = 0
  for await (const chunk of chunks) {
    if (end + chunk.length > buffer.length) {
      const larger = new Uint8Array(2 * (end - start) + chunk.length)
      larger.set(buffer.subarray(start, end))
      buffer = larger
      next -= start
      end -= start
      start = 0
    }
    buffer.set(chunk, end)
    end += chunk.length
    while (next < end) {
      if (buffer[next] === SEPARATOR[0]) {
        if (end - next < SEPARATOR.length) break
        if (!equalBytes(buffer.subarray(next, next + SEPARATOR.length), SEPARATOR)) throw invalid('has a bad separator')
        yield buffer.subarray(start, next)
        frames++
        start = next += SEPARATOR.length
      } else {
        const fieldEnd = endOfField(buffer.subarray(0, end), next)
        if (fieldEnd === undefined) break
        if (fieldEnd - start > maxBytes) throw invalid(`has a frame of over ${maxBytes} bytes`)
        next = fieldEnd
      }
    }
  }
  if (frames > 0 && start === end) return
  if (frames > 0 || next !== end || end === 0) throw invalid('ended in the middle of a frame')
  // A supplier that does not stream sends one response, and no separator.
  yield buffer.subarray(0, end)
}

/** Options of {@link readRelayStream}. */
export interface RelayStreamOptions {
  /** The body of the supplier's reply. */
  chunks: AsyncIterable<Uint8Array>
  sessionHeader: SessionHeader
  /** The supplier operator's. */
  publicKey: Uint8Array
  engine?: Engine
  /** Default 100 MiB. */
  maxFrameBytes?: number
}

/**
 * Gives each part of a streamed response once its signature is checked. Only the first has headers. The format signs
 * each frame alone, and not their order or their number.
 * @throws `relay/refused` with the supplier's `codespace` and `code`, `relay/invalid-stream`, `relay/malformed`
 * @example
 * import { readRelayStream, STREAM_HEADER } from 'ringsum/relay'
 *
 * const { body: chunks } = await fetch(url, { method: 'POST', headers: { [STREAM_HEADER]: 'true' }, body: relay })
 * if (chunks) for await (const { body } of readRelayStream({ chunks, sessionHeader, publicKey })) show(body)
 */
export async function* readRelayStream(options: RelayStreamOptions): AsyncGenerator<HttpResponse> {
  const { chunks, sessionHeader, publicKey, engine, maxFrameBytes = 100 * 2 ** 20 } = options
  for await (const frame of splitFrames(chunks, maxFrameBytes)) {
    const response = decodeRelayResponse(frame)
    if (!response) throw invalid('has a frame that is not a response')
    if (response.relayMinerError) {
      const { codespace, code, message } = response.relayMinerError
      const reason = JSON.stringify(message.slice(0, MAX_MESSAGE_LENGTH))
      throw new RingsumError('relay/refused', `The supplier ended the stream: ${reason}`, {
        details: { codespace: codespace.slice(0, MAX_MESSAGE_LENGTH), code },
      })
    }
    if (!isSameSession(sessionHeader, response.meta?.sessionHeader))
      throw invalid('has a frame of another session', true)
    if (!verifyRelayResponse({ response, publicKey, engine }))
      throw invalid('has a frame that its supplier did not sign', true)
    yield decodeHttpResponse(response.payload)
  }
}
