import { concat, textOf, utf8 } from '../internal/bytes.js'
import { messageJson, readMessage } from './codec.js'
import { JsonReader } from './json.js'
import type { DonMessage, VerifiedDonMessage } from './message.js'

// The gateway and the client count with this one tally, so no reply can pass the first and fail the second.

/** What enough nodes agree on, with their replies. */
export interface Verdict {
  success: boolean
  replies: VerifiedDonMessage[]
}

/** Counts the replies to one request. */
export interface Tally {
  /** Whether a reply from this node would count, if it did sign it. */
  wants(reply: DonMessage, node: string): boolean
  /** Counts a reply that is wanted, and gives the verdict once there is one. */
  add(reply: VerifiedDonMessage): Verdict | undefined
}

/** Anything but an object with `"success": true` is a failure. */
function reportsSuccess(payload: Uint8Array): boolean {
  const reader = new JsonReader(payload)
  let success = false
  try {
    reader.object('the payload', (name) => {
      const value = reader.raw()
      if (name === 'success') success = textOf(value) === 'true'
    })
  } catch {
    return false
  }
  return success
}

export const answers = (reply: DonMessage, request: VerifiedDonMessage): boolean =>
  reply.id === request.id &&
  reply.method === request.method &&
  reply.donId === request.donId &&
  reply.receiver.toLowerCase() === request.sender

/** F + 1 successes include an honest one. After N - F failures there can be no F + 1 successes. */
export function createTally(request: VerifiedDonMessage, don: { members: readonly string[]; f: number }): Tally {
  const silent = new Set(don.members)
  const successes: Verdict = { success: true, replies: [] }
  const failures: Verdict = { success: false, replies: [] }
  return {
    wants: (reply, node) => silent.has(node) && answers(reply, request),
    add(reply) {
      silent.delete(reply.sender)
      // A heartbeat asks only who is there.
      const side = request.method === 'heartbeat' || reportsSuccess(reply.payload) ? successes : failures
      return side.replies.push(reply) >= (side.success ? don.f + 1 : don.members.length - don.f) ? side : undefined
    },
  }
}

export function encodeVerdict({ success, replies }: Verdict): Uint8Array {
  const list = replies.flatMap((reply) => [utf8(','), messageJson(reply)]).slice(1)
  return concat([utf8(`{"success":${success},"node_responses":[`), ...list, utf8(']}')])
}

/** The replies that a gateway lists. Its own word on their verdict is worth nothing, and is not read. */
export function repliesIn(payload: Uint8Array): DonMessage[] {
  const reader = new JsonReader(payload)
  const replies: (DonMessage | undefined)[] = []
  reader.object('the payload', (name) =>
    name === 'node_responses' ? reader.array(name, () => replies.push(readMessage(reader))) : reader.raw(),
  )
  return replies.filter((reply) => reply !== undefined)
}
