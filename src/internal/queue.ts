/** Turns callbacks into something to await. Its writer bounds it, and it has one reader. */
export interface Queue<T> {
  push(value: T): void
  /** What is already queued can still be taken. */
  end(): void
  discard(): void
  isEmpty(): boolean
  /** Resolves to the next value, or to nothing once the queue has ended. */
  take(): Promise<T | undefined>
}

/** `schedule` decides when a reader that waits is woken. */
export function createQueue<T>(schedule = (wake: () => void): void => wake()): Queue<T> {
  const values: T[] = []
  let hasEnded = false
  let wake: (() => void) | undefined
  function notify(): void {
    if (wake) schedule(wake)
    wake = undefined
  }
  return {
    push(value) {
      values.push(value)
      notify()
    },
    end() {
      hasEnded = true
      notify()
    },
    discard: () => void values.splice(0),
    isEmpty: () => values.length === 0,
    async take() {
      while (values.length === 0 && !hasEnded) {
        await new Promise<void>((resolve) => {
          wake = resolve
        })
      }
      return values.shift()
    },
  }
}
