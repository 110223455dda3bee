import { setImmediate as settle } from 'node:timers/promises'

const never = new Promise(() => {})

/** A virtual clock. Time jumps to the next timer once all that the last one set off has settled. */
export function createTime() {
  /** The timers are kept latest first, and those of one moment fire in the order that they were set. */
  const timers = []
  let now = 1_800_000_000_000

  function after(ms, callback) {
    const timer = { at: now + Math.max(0, ms), callback }
    timers.splice(timers.findLastIndex(({ at }) => at > timer.at) + 1, 0, timer)
    return () => {
      const index = timers.lastIndexOf(timer)
      if (index >= 0) timers.splice(index, 1)
    }
  }

  return {
    now: () => now,
    after,
    sleep: (ms) => new Promise((resolve) => after(ms, resolve)),
    /** Fires timers until `main` has ended. The SDK yields through `setImmediate`, which is made virtual meanwhile. */
    async run(main) {
      const { setImmediate } = globalThis
      globalThis.setImmediate = (callback) => after(0, callback)
      let ended = false
      const result = main().finally(() => {
        ended = true
      })
      result.catch(() => {})
      try {
        for (await settle(); !ended; await settle()) {
          const { at, callback } = timers.pop()
          now = at
          callback()
        }
      } finally {
        globalThis.setImmediate = setImmediate
      }
      return result
    },
  }
}

/** One run of a program. While it is paused nothing reaches it, and once it is killed nothing ever does. */
export function createProcess(time) {
  let state = 'running'
  let held = []
  function deliver(callback) {
    if (state === 'running') callback()
    else if (state === 'paused') held.push(callback)
  }
  const turn = () => (state === 'dead' ? never : new Promise(deliver))

  return {
    isRunning: () => state === 'running',
    deliver,
    clock: {
      now: time.now,
      after(ms, callback) {
        let isCancelled = false
        const cancel = time.after(ms, () => deliver(() => isCancelled || callback()))
        return () => {
          isCancelled = true
          cancel()
        }
      },
    },
    /** Runs a call that leaves the process. */
    async io(call) {
      if (state !== 'running') await turn()
      try {
        return await call()
      } finally {
        if (state !== 'running') await turn()
      }
    },
    pause() {
      if (state === 'running') state = 'paused'
    },
    resume() {
      if (state !== 'paused') return
      state = 'running'
      const waiting = held
      held = []
      for (const callback of waiting) callback()
    },
    kill() {
      state = 'dead'
    },
  }
}
