import type { DonHandlerFactory } from './handler.js'
import { createPendingRequests, type DonPendingLimits, refuse } from './pending.js'

/** Sends each request to every node, and answers with the first reply. It admits anyone, and any method. */
export const dummyHandler =
  (limits: DonPendingLimits = {}): DonHandlerFactory =>
  (don) => {
    const pending = createPendingRequests<undefined>(don, limits)
    return {
      handleUserMessage: (request, { signal }) =>
        pending.hold(request, undefined, signal, () => don.send(request) || refuse(don, 'no active connection')),
      wantsNodeMessage: (reply) => pending.find(reply) !== undefined,
      handleNodeMessage: (reply) => pending.find(reply)?.answer(reply),
    }
  }
