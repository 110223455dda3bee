/** What an entry costs in memory, beyond its text. */
const OVERHEAD_BYTES = 512
/** One answer takes no more than this share of the room, so that it does not push all others out. */
const LARGEST_SHARE = 1 / 8

/** An answer that cannot change, and who gave it. It is plain JSON. */
export interface KeptAnswer {
  key: string
  /** The result of a JSON-RPC call, or the body of any other reply. */
  text: string
  /** The headers of such another reply. */
  headers?: readonly (readonly [string, string])[]
  supplier: string
  url: string
  /** When the supplier was asked. */
  at: number
}

/** Text that is not all ASCII takes two bytes for each character. */
export const bytesOf = ({ text, url, headers = [] }: KeptAnswer): number =>
  OVERHEAD_BYTES + url.length + headers.join().length + text.length * (/[^\0-\x7f]/.test(text) ? 2 : 1)

/** One service's kept answers. When they are over their bound, those that were used longest ago go. */
export class AnswerStore {
  bytes = 0
  readonly #entries = new Map<string, { answer: KeptAnswer; bytes: number }>()
  readonly #onKeep: (answer: KeptAnswer) => void

  constructor(onKeep: (answer: KeptAnswer) => void) {
    this.#onKeep = onKeep
  }

  get(key: string): KeptAnswer | undefined {
    const entry = this.#entries.get(key)
    if (entry && this.#entries.delete(key)) this.#entries.set(key, entry)
    return entry?.answer
  }

  keep(answer: KeptAnswer, maxBytes: number): void {
    if (this.adopt(answer, maxBytes)) this.#onKeep(answer)
  }

  /** Keeps what another gateway was given, and says whether there was room. */
  adopt(answer: KeptAnswer, maxBytes: number): boolean {
    const bytes = bytesOf(answer)
    if (bytes > LARGEST_SHARE * maxBytes) return false
    this.#delete(answer.key)
    this.#entries.set(answer.key, { answer, bytes })
    this.bytes += bytes
    this.shrinkTo(maxBytes)
    return true
  }

  shrinkTo(maxBytes: number): void {
    for (const key of this.#entries.keys()) {
      if (this.bytes <= maxBytes) return
      this.#delete(key)
    }
  }

  /** Drops all that came from a supplier or a URL. */
  dropFrom(source: string): void {
    for (const [key, { answer }] of this.#entries)
      if (answer.supplier === source || answer.url === source) this.#delete(key)
  }

  /** The one that was used last comes first. */
  answers(): KeptAnswer[] {
    return [...this.#entries.values()].map(({ answer }) => answer).reverse()
  }

  #delete(key: string): void {
    this.bytes -= this.#entries.get(key)?.bytes ?? 0
    this.#entries.delete(key)
  }
}
