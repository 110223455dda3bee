import { RingsumError } from '../../errors/index.js'
import { viewOf } from '../../internal/bytes.js'
import { coalesce } from '../../internal/limiter.js'
import { type NewSession, nameOf } from './store.js'

/** With this much waiting to be written, new relays are turned away. Those already at a backend still join. */
const MAX_WAITING = { relays: 4096, bytes: 64 * 2 ** 20 }

/** Relays of one session that are written together. */
export interface RelayGroup {
  session: NewSession
  relays: Uint8Array[]
}

/** Each relay after its 32-bit big-endian length. */
export function encodeGroup(relays: readonly Uint8Array[]): Uint8Array {
  const group = new Uint8Array(relays.reduce((length, relay) => length + 4 + relay.length, 0))
  const view = viewOf(group)
  let at = 0
  for (const relay of relays) {
    view.setUint32(at, relay.length)
    group.set(relay, at + 4)
    at += 4 + relay.length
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

export function requireShortBacklog({ relays, bytes }: { relays: number; bytes: number }): void {
  if (relays >= MAX_WAITING.relays || bytes >= MAX_WAITING.bytes)
    throw new RingsumError('store/overloaded', 'The disk is not keeping up.')
}

/** Group commit, for a store that lies at the other end of a connection. */
export interface GroupWriter {
  append(session: NewSession, relay: Uint8Array): Promise<void>
  /** @throws `store/overloaded` */
  requireRoom(): void
  /** Resolves once the appends that began earlier have ended, well or not. */
  settle(): Promise<void>
}

/** All that arrive during one `write` share the next. It resolves to the names of the sessions that were sealed. */
export function createGroupWriter(write: (groups: RelayGroup[]) => Promise<readonly string[]>): GroupWriter {
  let waiting = new Map<string, RelayGroup>()
  let backlog = { relays: 0, bytes: 0 }
  const commit = coalesce(async (): Promise<readonly string[]> => {
    const groups = [...waiting.values()]
    waiting = new Map()
    backlog = { relays: 0, bytes: 0 }
    return groups.length > 0 ? write(groups) : []
  })

  return {
    async append(session, relay) {
      const name = nameOf(session)
      const group = waiting.get(name) ?? { session, relays: [] }
      waiting.set(name, group)
      group.relays.push(relay)
      backlog.relays++
      backlog.bytes += relay.length
      if ((await commit()).includes(name)) throw sealedError()
    },
    requireRoom: () => requireShortBacklog(backlog),
    settle: async () => void (await Promise.allSettled([commit()])),
  }
}
