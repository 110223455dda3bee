import { type Place, Roster } from '../../internal/roster.js'

export const MAX_HELD_BYTES = 256 * 2 ** 20
/** Holders of more than this leave an eighth of the budget to the others, so that large bodies cannot keep small ones out. */
const SMALL_BYTES = 128 * 1024
/** Under pressure, a caller has this long to send its request or to read its answer. */
const PATIENCE_MS = 2000

interface Wait {
  hold: Hold
  since: number
  drop(): void
}

/** The bytes that one process may hold for all of its callers together. */
export class Budget {
  held = 0
  /** The holds that wait for their callers, longest first. */
  readonly waiting = new Roster<Wait>()
  readonly #limit: number

  constructor(limit = MAX_HELD_BYTES) {
    this.#limit = limit
  }

  /** Drops slow callers if it must, so that those who finish nothing cannot keep the budget from those who do. */
  makeRoom(bytes: number, holder: Hold): boolean {
    while (!this.#fits(bytes, holder)) {
      const slowest = this.waiting.find(({ hold }) => hold !== holder)
      if (!slowest || performance.now() - slowest.since < PATIENCE_MS) return false
      slowest.hold.release()
      slowest.drop()
    }
    return true
  }

  #fits(bytes: number, { bytes: own }: Hold): boolean {
    if (own + bytes <= SMALL_BYTES) return this.held + bytes <= this.#limit
    // A body that is within its own limit must not be refused for ever because the budget is smaller.
    return this.held + bytes <= this.#limit * 0.875 || this.held - own <= this.#limit * 0.125
  }
}

/** One exchange's part of a budget. */
export class Hold {
  bytes = 0
  isReleased = false
  readonly #budget: Budget
  #wait: Place<Wait> | undefined

  constructor(budget: Budget) {
    this.#budget = budget
  }

  /** Whether there was room. */
  take(bytes: number): boolean {
    const hasRoom = !this.isReleased && this.#budget.makeRoom(bytes, this)
    if (hasRoom) this.#add(bytes)
    return hasRoom
  }

  /** For what is in memory already and has been paid for, such as an answer. Later requests bear the excess. */
  force(bytes: number): void {
    if (!this.isReleased && !this.take(bytes)) this.#add(bytes)
  }

  give(bytes: number): void {
    this.#add(-Math.min(bytes, this.bytes))
  }

  /** Until `stopWaiting`, a budget that is full may release this hold and call `drop`. */
  waitForCaller(drop: () => void): void {
    this.stopWaiting()
    if (!this.isReleased) this.#wait = this.#budget.waiting.add({ hold: this, since: performance.now(), drop })
  }

  stopWaiting(): void {
    if (this.#wait) this.#budget.waiting.remove(this.#wait)
    this.#wait = undefined
  }

  release(): void {
    this.isReleased = true
    this.give(this.bytes)
    this.stopWaiting()
  }

  #add(bytes: number): void {
    this.bytes += bytes
    this.#budget.held += bytes
  }
}
