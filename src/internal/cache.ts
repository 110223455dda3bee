/** A map of bounded size that forgets what was used longest ago. */
export class LruCache<K, V> {
  readonly #entries = new Map<K, V>()
  readonly #capacity: number
  readonly #onEvict: ((value: V) => void) | undefined

  constructor(capacity: number, onEvict?: (value: V) => void) {
    this.#capacity = capacity
    this.#onEvict = onEvict
  }

  get(key: K): V | undefined {
    const value = this.#entries.get(key)
    if (value !== undefined && this.#keepsOrder()) {
      this.#entries.delete(key)
      this.#entries.set(key, value)
    }
    return value
  }

  set(key: K, value: V): void {
    if (this.#keepsOrder()) this.#entries.delete(key)
    this.#entries.set(key, value)
    if (this.#entries.size <= this.#capacity) return
    const [oldestKey, oldest] = this.#entries.entries().next().value as [K, V]
    this.#entries.delete(oldestKey)
    this.#onEvict?.(oldest)
  }

  values(): V[] {
    return [...this.#entries.values()]
  }

  delete(key: K): void {
    this.#entries.delete(key)
  }

  /** While there is plenty of room the order does not matter yet, and keeping it is most of the cost of a hit. */
  #keepsOrder(): boolean {
    return 2 * this.#entries.size > this.#capacity
  }
}

/** Answers from the cache, or else runs `load` once for all who ask in the meantime. */
export type Memo<V> = (key: string, load: () => Promise<V>) => Promise<V>

/** Remembers up to `capacity` answers. A failure is not remembered, nor is an answer that `keep` turns down. */
export function createMemo<V>(capacity: number, keep: (value: V) => boolean = () => true): Memo<V> {
  const cache = new LruCache<string, Promise<V>>(capacity)
  return (key, load) => {
    let answer = cache.get(key)
    if (!answer) {
      answer = load()
      cache.set(key, answer)
      const forget = (): void => cache.delete(key)
      answer.then((value) => keep(value) || forget(), forget)
    }
    return answer
  }
}

/** A memo that also forgets, at each call of `age`, what has not been asked for since the call before. */
export function createAgingMemo<V>(capacity: number): { memo: Memo<V>; age(): void } {
  let recent = createMemo<V>(capacity)
  let older: Memo<V> = (_, load) => load()
  return {
    memo: (key, load) => recent(key, () => older(key, load)),
    age() {
      older = recent
      recent = createMemo(capacity)
    },
  }
}

/** Gives the memo of a height, and drops that of any other. */
export function memoByHeight<V>(capacity: number): (height: bigint) => Memo<V> {
  let latest: { height: bigint; memo: Memo<V> } | undefined
  return (height) => {
    if (latest?.height !== height) latest = { height, memo: createMemo(capacity) }
    return latest.memo
  }
}

const REMEMBERED_TEXTS = { count: 1024, length: 512 }

/** For a pure function of short texts that recur, such as URLs. What it throws is not remembered. */
export function remembering<V>(compute: (text: string) => V): (text: string) => V {
  const cache = new LruCache<string, V>(REMEMBERED_TEXTS.count)
  return (text) => {
    if (text.length > REMEMBERED_TEXTS.length) return compute(text)
    let value = cache.get(text)
    if (value === undefined) {
      value = compute(text)
      cache.set(text, value)
    }
    return value
  }
}
