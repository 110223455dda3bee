import { getEventListeners } from 'node:events'
import type { Aborters } from '../dispatch/attempt.js'

const MAX_IDLE = 1024

/**
 * Lends controllers again and again, since in Node making and collecting a signal is a tenth of a request's cost. That
 * is safe only in a server, where no user's code can keep a signal after its relay.
 */
export function createAborterPool(): Aborters {
  const idle: AbortController[] = []
  return {
    take() {
      const used = idle.pop()
      // Whoever still listens must not hear of another relay's end.
      return used && getEventListeners(used.signal, 'abort').length === 0 ? used : new AbortController()
    },
    giveBack(controller) {
      if (!controller.signal.aborted && idle.length < MAX_IDLE) idle.push(controller)
    },
  }
}
