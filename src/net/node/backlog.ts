/** A queue of up to this many begins in one turn of the loop, since a larger batch costs less for each task. */
const SHORT_QUEUE = 128
/** Behind a longer one, turns stay short, so that new requests are seen and refused, and do not wait in the kernel. */
const TASKS_PER_TURN = 16
/** Node accepts one connection in each turn. While connections are coming, turns are kept free for them for this long. */
const ACCEPTING_MS = 10
/** A burst, or a few hundred callers that each wait for their answer, is no overload. */
const OVERLOAD = { tasks: 512, waitMs: 250 }

/** The requests that wait for the processor. Those that begin in one turn go in step, as a `Batcher`'s do. */
export interface Backlog {
  /** A task must not throw. */
  add(task: () => void): void
  isOverloaded(): boolean
  /** Says that a request has come on a new connection, behind which more may be waiting. */
  noteConnection(): void
}

export function createBacklog(): Backlog {
  const waiting: { task(): void; since: number }[] = []
  let isAccepting = false
  let acceptingSince: number | undefined

  function givesWay(): boolean {
    if (!isAccepting) return false
    isAccepting = false
    acceptingSince ??= performance.now()
    return performance.now() - acceptingSince < ACCEPTING_MS
  }

  function turn(): void {
    const count = waiting.length <= SHORT_QUEUE ? SHORT_QUEUE : TASKS_PER_TURN
    const due = givesWay() ? [] : waiting.splice(0, count)
    if (due.length > 0) acceptingSince = undefined
    if (waiting.length > 0) setImmediate(turn)
    for (const { task } of due) task()
  }

  return {
    add(task) {
      if (waiting.push({ task, since: performance.now() }) === 1) setImmediate(turn)
    },
    isOverloaded: () =>
      waiting.length >= OVERLOAD.tasks && performance.now() - (waiting[0]?.since as number) >= OVERLOAD.waitMs,
    noteConnection() {
      isAccepting = true
    },
  }
}
