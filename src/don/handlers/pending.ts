import { requireInteger } from '../../internal/arguments.js'
import type { DonMessage, VerifiedDonMessage } from '../message.js'
import { donRefusal } from '../outcomes.js'
import type { Don } from './handler.js'

/** The bounds of a handler's requests that wait for nodes. */
export interface DonPendingLimits {
  /** Default 10,000. */
  maxPendingRequests?: number
  /** Default: as long as the gateway waits. */
  requestTimeoutMs?: number
}

interface Pending<State> {
  state: State
  answer(message: DonMessage): void
}

interface PendingRequests<State> {
  /** Holds a request, calls `send`, and resolves to the answer that the request is given. */
  hold(request: VerifiedDonMessage, state: State, signal: AbortSignal, send: () => void): Promise<DonMessage>
  /** By id and receiver. A reply with no receiver finds a request only if no other has its id. */
  find(reply: DonMessage): Pending<State> | undefined
}

/** Tells the gateway's observers too. */
export function refuse(don: Don, reason: string, text = reason): never {
  don.report({ type: 'refused', reason })
  throw donRefusal(text)
}

export function createPendingRequests<State>(don: Don, limits: DonPendingLimits): PendingRequests<State> {
  const { maxPendingRequests = 10_000, requestTimeoutMs } = limits
  requireInteger('maxPendingRequests', maxPendingRequests, 1)
  requireInteger('requestTimeoutMs', requestTimeoutMs ?? 1, 1)
  const byId = new Map<string, Map<string, Pending<State>>>()
  let size = 0

  return {
    hold: ({ id, sender }, state, signal, send) =>
      new Promise((resolve, reject) => {
        signal.throwIfAborted()
        const bySender = byId.get(id) ?? new Map<string, Pending<State>>()
        if (bySender.has(sender)) refuse(don, 'request already exists')
        if (size >= maxPendingRequests) refuse(don, 'request cache is full')
        // Replies come in a later turn, so nothing is missed, and a send that throws leaves nothing behind.
        send()

        function release(): void {
          size--
          bySender.delete(sender)
          if (bySender.size === 0) byId.delete(id)
          cancelTimer?.()
          signal.removeEventListener('abort', expire)
        }
        function expire(): void {
          release()
          reject(donRefusal('timeout', 'RequestTimeoutError'))
        }
        function answer(message: DonMessage): void {
          release()
          resolve(message)
        }
        const cancelTimer = requestTimeoutMs === undefined ? undefined : don.clock.after(requestTimeoutMs, expire)
        signal.addEventListener('abort', expire)
        byId.set(id, bySender.set(sender, { state, answer }))
        size++
      }),

    find({ id, receiver }) {
      const bySender = byId.get(id)
      if (receiver) return bySender?.get(receiver.toLowerCase())
      return bySender?.size === 1 ? bySender.values().next().value : undefined
    },
  }
}
