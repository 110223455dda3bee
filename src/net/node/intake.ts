import type { ServerResponse } from 'node:http'
import { requireInteger } from '../../internal/arguments.js'
import { type Backlog, createBacklog } from './backlog.js'
import { Budget, Hold, MAX_HELD_BYTES } from './budget.js'
import { Chunks } from './chunks.js'
import { onClose } from './connections.js'
import type { NodeHandler } from './listener.js'

/** What a request is charged apart from its body, for its headers, its objects and a small answer. */
const REQUEST_BYTES = 16 * 1024

/** What a server has run out of. */
export type Shortage = 'cpu' | 'memory'

/** What all the ports of one process share. */
export interface Capacity {
  budget: Budget
  backlog: Backlog
  onRefusal?(shortage: Shortage): void
}

export function createCapacity(maxHeldBytes = MAX_HELD_BYTES, onRefusal?: Capacity['onRefusal']): Capacity {
  requireInteger('maxHeldBytes', maxHeldBytes, 2 ** 20)
  return { budget: new Budget(maxHeldBytes), backlog: createBacklog(), onRefusal }
}

/** A request's body, or why it was turned away. */
export type Arrival = Buffer | 'too-large' | 'busy'

/**
 * Reads a request within a server's capacity, and calls `done` at most once: at once for a refusal, and otherwise in the
 * request's turn, unless its caller has left by then. The hold is released when the response closes.
 */
export type Intake = (
  request: Parameters<NodeHandler>[0],
  response: ServerResponse,
  done: (arrival: Arrival, hold: Hold) => void,
) => void

export function createIntake({ budget, backlog, onRefusal }: Capacity, maxBodyBytes: number): Intake {
  const known = new WeakSet<object>()

  return (request, response, done) => {
    if (request.httpVersionMajor === 1 && !known.has(request.socket)) {
      known.add(request.socket)
      backlog.noteConnection()
    }
    const hold = new Hold(budget)
    const shortage = backlog.isOverloaded() ? 'cpu' : hold.take(REQUEST_BYTES) ? undefined : 'memory'
    if (shortage) {
      onRefusal?.(shortage)
      request.resume()
      return done('busy', hold)
    }

    let chunks = new Chunks()
    let length = 0

    function refuse(why: 'too-large' | 'busy'): void {
      if (why === 'busy') onRefusal?.('memory')
      hold.release()
      // The rest is read and dropped: closing now would reset the connection before the sender had read the answer.
      chunks = new Chunks()
      request.off('data', collect).off('end', finish).resume()
      done(why, hold)
    }

    function collect(chunk: Buffer): void {
      length += chunk.length
      if (length > maxBodyBytes) refuse('too-large')
      else if (hold.take(chunk.length)) chunks.push(chunk)
      else refuse('busy')
    }

    function finish(): void {
      // Over HTTP/2 an upload that was broken off ends too.
      if (request.aborted) return
      const body = chunks.joined()
      chunks = new Chunks()
      hold.stopWaiting()
      backlog.add(() => hold.isReleased || done(body, hold))
    }

    onClose(response, () => hold.release())
    hold.waitForCaller(() => refuse('busy'))
    request.on('data', collect).on('end', finish)
  }
}

/** Counts an answer that has been written until its caller has read it. */
export function holdAnswer(hold: Hold, response: ServerResponse, { length }: Uint8Array): void {
  if (length <= REQUEST_BYTES) return
  hold.force(length)
  hold.waitForCaller(() => response.destroy())
}
