import { RingsumError } from '../errors/index.js'
import type { Clock } from '../internal/environment.js'

/** A member that has not answered within this time is not given up, but the next is asked too. */
const HEDGE_MS = 2000

/** `down`: the member is of no use for now. `lacks`: it is sound, but another may have this. `answer`: the answer is no. */
export type Failure = 'down' | 'lacks' | 'answer'

/** Several ways to the same chain. The one that last worked is asked first. */
export class Rotation<T> {
  readonly members: readonly T[]
  readonly #clock: Clock
  readonly #report: (error: unknown) => void
  current: T

  constructor(members: readonly T[], clock: Clock, report: (error: unknown) => void) {
    if (members.length === 0) throw new RingsumError('argument/invalid', 'At least one node is needed.')
    this.members = members
    this.current = members[0] as T
    this.#clock = clock
    this.#report = report
  }

  /** Asks each member once at most. If none answers, what a sound one said is thrown before what a broken one did. */
  ask<R>(call: (member: T) => Promise<R>, judge: (error: unknown) => Failure): Promise<R> {
    const first = this.current
    if (this.members.length === 1) return call(first)
    const waiting = [first, ...this.members.filter((member) => member !== first)]
    const failures: Partial<Record<Failure, unknown>> = {}
    let unanswered = waiting.length
    let isFirstSound = false
    let cancelHedge: (() => void) | undefined

    return new Promise((resolve, reject) => {
      const end = (member: T): void => {
        waiting.length = 0
        cancelHedge?.()
        // Of many calls that fail together, only the first moves on.
        if (this.current === first && !isFirstSound) this.current = member
        isFirstSound = true
      }
      const fail = (member: T, error: unknown): void => {
        const failure = judge(error)
        failures[failure] ??= error
        if (failure === 'down') this.#report(error)
        if (failure === 'lacks' && member === first) isFirstSound = true
        if (failure === 'answer') end(member)
        if (failure === 'answer' || --unanswered === 0) reject(failures.answer ?? failures.lacks ?? failures.down)
        askNext()
      }
      const askNext = (): void => {
        cancelHedge?.()
        const member = waiting.shift()
        if (!member) return
        cancelHedge = waiting.length > 0 ? this.#clock.after(HEDGE_MS, askNext) : undefined
        call(member).then(
          (answer) => {
            end(member)
            resolve(answer)
          },
          (error) => fail(member, error),
        )
      }
      askNext()
    })
  }
}
