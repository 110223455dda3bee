import type { Clock } from '../../internal/environment.js'
import { highest } from '../../internal/numbers.js'

/** The name of the head that the chain's latest block is. */
export const LATEST = 'latest'
/** A CometBFT node stores a block a moment before its application has run it, so that is a head of its own. */
export const STORED = 'stored'
/** The name under which the newest block of any receipt or event is kept. Some nodes give these before the block. */
export const MENTIONED = 'mentioned'
/** A head that no endpoint has given for this long may have been lost in a reorganisation. */
const LAPSE_MS = 30_000
const MAX_NAMES = 32

/** The highest head that a caller was given, when one last got it, and the URL that it came from. */
export interface Shown {
  value: bigint
  at: number
  url: string
}

/** What one service's callers have been told of the chain's heads, by name, so that none is told less later. */
export class Heads {
  readonly #shown = new Map<string, Shown>()
  readonly #clock: Clock
  readonly #onChange: (name: string, shown: Shown, isLower: boolean) => void

  constructor(clock: Clock, onChange: (name: string, shown: Shown, isLower: boolean) => void) {
    this.#clock = clock
    this.#onChange = onChange
  }

  get = (name: string): Shown | undefined => this.#shown.get(name)

  hasLapsed = ({ at }: Shown): boolean => this.#clock.now() - at >= LAPSE_MS

  /** The newest block that any caller has heard of. */
  newest(): bigint | undefined {
    const mentioned = this.get(MENTIONED)
    const shown = [this.get(LATEST), this.get(STORED), mentioned && !this.hasLapsed(mentioned) ? mentioned : undefined]
    return shown.map((one) => one?.value).reduce(highest)
  }

  /** Takes note of what a caller was given. Only with `isLower` may that be less than before. */
  show(name: string, value: bigint, url: string, isLower = false): void {
    const shown = { value, url, at: this.#clock.now() }
    const before = this.get(name)
    this.adopt(name, shown, isLower)
    if (this.get(name)?.value !== before?.value) this.#onChange(name, shown, isLower)
  }

  /** The same, for what another gateway gave. */
  adopt(name: string, shown: Shown, isLower: boolean): void {
    const before = this.get(name)
    const isReplaced = before
      ? isLower || shown.value >= before.value || (name === MENTIONED && this.hasLapsed(before))
      : this.#shown.size < MAX_NAMES
    if (isReplaced) this.#shown.set(name, shown)
  }

  forget(): void {
    this.#shown.clear()
  }
}
