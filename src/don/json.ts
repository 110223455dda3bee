import { RingsumError } from '../errors/index.js'

// A signature covers a payload's very bytes, which `JSON.parse` loses. So this reads JSON in place, by the rules of Go's
// encoding/json: what Go refuses is refused, and where JSON is ambiguous the meaning is Go's.

const [TAB, NEWLINE, RETURN, SPACE, QUOTE, COMMA, COLON, BACKSLASH] = [0x09, 0x0a, 0x0d, 0x20, 0x22, 0x2c, 0x3a, 0x5c]
const [OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = [0x5b, 0x5d, 0x7b, 0x7d]

const ESCAPE = /^(?:["\\/bfnrt]|u[0-9a-fA-F]{4})/
const SCALAR = /^(?:true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?)$/
/** Over one character for each byte: a valid UTF-8 sequence, or else a lone byte. */
const UTF8_OR_STRAY =
  /[\xc2-\xdf][\x80-\xbf]|(?:\xe0[\xa0-\xbf]|\xed[\x80-\x9f]|[\xe1-\xec\xee\xef][\x80-\xbf]|\xf0[\x90-\xbf][\x80-\xbf]|\xf4[\x80-\x8f][\x80-\xbf]|[\xf1-\xf3][\x80-\xbf]{2})[\x80-\xbf]|([\x80-\xff])/g

const decoder = /* @__PURE__ */ new TextDecoder('utf-8', { ignoreBOM: true })

export const malformed = (problem: string): RingsumError => new RingsumError('don/malformed', problem)

const isSpace = (byte: number | undefined): boolean =>
  byte === SPACE || byte === NEWLINE || byte === RETURN || byte === TAB
const endsScalar = (byte: number | undefined): boolean =>
  byte === undefined || byte === COMMA || byte === CLOSE_OBJECT || byte === CLOSE_ARRAY || isSpace(byte)

/** One character for each byte, so that text that is not UTF-8 survives a regular expression. */
export function toBinaryText(bytes: Uint8Array): string {
  let text = ''
  for (let at = 0; at < bytes.length; at += 4096) {
    text += Reflect.apply(String.fromCharCode, undefined, bytes.subarray(at, at + 4096))
  }
  return text
}

export const fromBinaryText = (text: string): Uint8Array => Uint8Array.from(text, (char) => char.charCodeAt(0))

/** Go puts U+FFFD in place of each stray byte and each lone surrogate. */
function unquote(quoted: Uint8Array): string {
  const repaired = toBinaryText(quoted).replace(UTF8_OR_STRAY, (valid, stray) => (stray ? '\xef\xbf\xbd' : valid))
  return (JSON.parse(decoder.decode(fromBinaryText(repaired))) as string).replace(/\p{Surrogate}/gu, '\ufffd')
}

/** Walks one JSON text from its start. Each method reads one value, and throws `don/malformed` if it cannot. */
export class JsonReader {
  readonly #bytes: Uint8Array
  readonly #maxDepth: number
  #at = 0
  #depth = 0

  constructor(bytes: Uint8Array, maxDepth = Number.POSITIVE_INFINITY) {
    this.#bytes = bytes
    this.#maxDepth = maxDepth
  }

  /** Reads a `null`, if one is next. */
  takeNull(): boolean {
    if (this.#peek() !== 0x6e) return false
    this.#skipScalar()
    return true
  }

  /** As in Go, `null` leaves a field as it was. */
  string(name: string, previous = ''): string {
    if (this.takeNull()) return previous
    if (this.#peek() !== QUOTE) throw malformed(`${name} must be a string`)
    return this.#text()
  }

  /** Calls `read` with each name in lower case, since Go ignores case. `read` must read or skip the value. */
  object(name: string, read: (member: string) => unknown): void {
    if (this.takeNull()) return
    if (this.#peek() !== OPEN_OBJECT) throw malformed(`${name} must be an object`)
    this.#items(CLOSE_OBJECT, () => {
      if (this.#peek() !== QUOTE) throw this.#invalid()
      // Unicode folds the long s onto an ordinary one.
      const member = this.#text().toLowerCase().replaceAll('\u017f', 's')
      this.#expect(COLON)
      read(member)
    })
  }

  array(name: string, read: () => unknown): void {
    if (this.takeNull()) return
    if (this.#peek() !== OPEN_ARRAY) throw malformed(`${name} must be an array`)
    this.#items(CLOSE_ARRAY, read)
  }

  /** The bytes of any value. It keeps its own stack, because a sender chooses how deep a value goes. */
  raw(): Uint8Array {
    this.#peek()
    const start = this.#at
    const closers: number[] = []
    do {
      const first = this.#peek()
      if (first === OPEN_OBJECT || first === OPEN_ARRAY) {
        const closer = first === OPEN_OBJECT ? CLOSE_OBJECT : CLOSE_ARRAY
        if (this.#depth + closers.length >= this.#maxDepth) throw malformed('exceeded max depth')
        this.#at++
        if (!this.#take(closer)) {
          closers.push(closer)
          if (closer === CLOSE_OBJECT) this.#skipName()
          continue
        }
      } else if (first === QUOTE) this.#skipString()
      else this.#skipScalar()

      while (closers.length > 0 && !this.#take(COMMA)) this.#expect(closers.pop() as number)
      if (closers.at(-1) === CLOSE_OBJECT) this.#skipName()
    } while (closers.length > 0)
    return this.#bytes.subarray(start, this.#at)
  }

  /** Checks that nothing follows. */
  end(): void {
    if (this.#peek() !== undefined) throw this.#invalid()
  }

  #invalid(): RingsumError {
    return malformed(
      this.#at < this.#bytes.length ? `invalid JSON at byte ${this.#at}` : 'unexpected end of JSON input',
    )
  }

  #peek(): number | undefined {
    while (isSpace(this.#bytes[this.#at])) this.#at++
    return this.#bytes[this.#at]
  }

  #take(byte: number): boolean {
    if (this.#peek() !== byte) return false
    this.#at++
    return true
  }

  #expect(byte: number): void {
    if (!this.#take(byte)) throw this.#invalid()
  }

  #items(closer: number, read: () => unknown): void {
    this.#at++
    if (this.#take(closer)) return
    this.#depth++
    do read()
    while (this.#take(COMMA))
    this.#expect(closer)
    this.#depth--
  }

  #skipName(): void {
    if (this.#peek() !== QUOTE) throw this.#invalid()
    this.#skipString()
    this.#expect(COLON)
  }

  #skipScalar(): void {
    let end = this.#at
    while (!endsScalar(this.#bytes[end])) end++
    if (!SCALAR.test(toBinaryText(this.#bytes.subarray(this.#at, end)))) throw this.#invalid()
    this.#at = end
  }

  /** Returns whether it was plain ASCII with no escape. */
  #skipString(): boolean {
    const bytes = this.#bytes
    let isPlain = true
    for (let at = this.#at + 1; ; at++) {
      const byte = bytes[at] ?? 0
      if (byte === QUOTE) {
        this.#at = at + 1
        return isPlain
      }
      if (byte < SPACE || (byte === BACKSLASH && !ESCAPE.test(toBinaryText(bytes.subarray(at + 1, at + 6))))) {
        this.#at = at
        throw this.#invalid()
      }
      if (byte === BACKSLASH) at++
      if (byte === BACKSLASH || byte > 0x7f) isPlain = false
    }
  }

  #text(): string {
    const start = this.#at
    return this.#skipString()
      ? toBinaryText(this.#bytes.subarray(start + 1, this.#at - 1))
      : unquote(this.#bytes.subarray(start, this.#at))
  }
}
