import { RingsumError } from '../../errors/index.js'
import { lengthOf, NO_BYTES, viewOf } from '../../internal/bytes.js'
import { createGroupCommit } from '../../internal/group-commit.js'
import { type NewSession, nameOf } from './store.js'

/** With this much waiting to be written, new relays are turned away. Those already at a backend still join. */
const MAX_WAITING = { relays: 4096, bytes: 64 * 2 ** 20 }

/** Relays of one session that are written together. */
export interface RelayGroup {
  session: NewSession
  relays: Uint8Array[]
}

/** Each relay after its 32-bit big-endian length. Its suffix, if it has one, counts as a part of it. */
export function encodeGroup(relays: readonly Uint8Array[], suffixes: readonly Uint8Array[] = []): Uint8Array {
  const group = new Uint8Array(4 * relays.length + lengthOf(relays) + lengthOf(suffixes))
  const view = viewOf(group)
  let at = 0
  for (const [i, relay] of relays.entries()) {
    const suffix = suffixes[i] ?? NO_BYTES
    view.setUint32(at, relay.length + suffix.length)
    group.set(relay, at + 4)
    group.set(suffix, at + 4 + relay.length)
    at += 4 + relay.length + suffix.length
  }
  return group
}

export function* decodeGroup(group: Uint8Array): Generator<Uint8Array> {
  const view = viewOf(group)
  for (let at = 0; at + 4 <= group.length; at += 4 + view.getUint32(at))
    yield group.subarray(at + 4, at + 4 + view.getUint32(at))
}

export const sealedError = (): RingsumError => new RingsumError('store/sealed', 'The session is sealed.')

export const damagedError = (name: string, whole: number, total: number): RingsumError =>
  new RingsumError('store/damaged', `The store is damaged: ${whole} of the ${total} relays of ${name} are whole.`)

/** Group commit for relays, with a bound on what waits. */
export interface GroupWriter {
  append(session: NewSession, relay: Uint8Array): Promise<void>
  /** @throws `store/overloaded` */
  requireRoom(): void
  /** Resolves once the appends that began earlier have ended, well or not. */
  settle(): Promise<void>
}

/** All that arrive during one `write` share the next. It resolves to the names of the sessions that were sealed. */
export function createGroupWriter(write: (groups: RelayGroup[]) => Promise<readonly string[]>): GroupWriter {
  let waitingBytes = 0
  const commit = createGroupCommit(
    async (items: { name: string; session: NewSession; relay: Uint8Array }[]): Promise<readonly string[]> => {
      waitingBytes = 0
      const groups = new Map<string, RelayGroup>()
      for (const { name, session, relay } of items)
        groups.get(name)?.relays.push(relay) ?? groups.set(name, { session, relays: [relay] })
      return groups.size > 0 ? write([...groups.values()]) : []
    },
  )

  return {
    async append(session, relay) {
      const name = nameOf(session)
      waitingBytes += relay.length
      if ((await commit.add({ name, session, relay })).includes(name)) throw sealedError()
    },
    requireRoom() {
      if (commit.waiting() >= MAX_WAITING.relays || waitingBytes >= MAX_WAITING.bytes)
        throw new RingsumError('store/overloaded', 'The disk is not keeping up.')
    },
    settle: async () => void (await Promise.allSettled([commit.flush()])),
  }
}
