import { SessionRecordSchema } from '../../gen/ringsum/store_pb.js'
import { concat, equalBytes, textOf, utf8 } from '../../internal/bytes.js'
import { decodeMessage, encodeMessage } from '../../internal/protobuf.js'
import { sha256 } from '../../internal/sha256.js'
import { scan } from '../../store/database.js'
import { decodeGroup, encodeGroup } from './relay-groups.js'
import { nameOf, type StoredSession } from './store.js'

// Format version 2:
//
//   format/relays                                    "2"
//   session/<session id>/<operator>                  checked(SessionRecord), twice
//   relays/<session id>/<operator>/<12 hex digits>   be32(length) ‖ checked(mined relay), repeated
//
// checked(x) is x and the first four bytes of its SHA-256: LevelDB gives out a damaged value without a word. Version 1
// had one SessionRecord and plain relays. Those are read as they are, so an upgrade rewrites nothing.
//
// All relays that arrive during one synced write share the next, as one value under the index of the first. Keys that
// only grow spare LevelDB most of its compaction.
export const FORMAT_VERSION = 2

const CHECK_BYTES = 4

export interface SessionEntry {
  session: StoredSession
  /** So many of the session's first relays are from version 1. */
  uncheckedCount: number
}

export const recordKey = (name: string): Uint8Array => utf8(`session/${name}`)
export const relaysPrefix = (name: string): `${string}/` => `relays/${name}/`
export const groupKey = (name: string, first: number): Uint8Array =>
  utf8(relaysPrefix(name) + first.toString(16).padStart(12, '0'))
export const firstIndexOf = (key: Uint8Array): number => Number.parseInt(textOf(key.subarray(-12)), 16)

// A view of so short an array would move it off V8's heap, which costs more than the hash.
const checksumOf = (bytes: Uint8Array): Uint8Array => sha256(bytes).slice(0, CHECK_BYTES)

export const checked = (bytes: Uint8Array): Uint8Array => concat([bytes, checksumOf(bytes)])

export function unlessDamaged(value: Uint8Array): Uint8Array | undefined {
  const bytes = value.subarray(0, -CHECK_BYTES)
  return equalBytes(checksumOf(bytes), value.subarray(-CHECK_BYTES)) ? bytes : undefined
}

/** LevelDB skips a part of a table that it cannot parse, and says so at the end. That part is lost for good. */
export async function* scanWhatIsLeft(...range: Parameters<typeof scan>): AsyncGenerator<[Uint8Array, Uint8Array]> {
  try {
    yield* scan(...range)
  } catch (error) {
    if ((error as { code?: unknown }).code !== 'LEVEL_CORRUPTION') throw error
  }
}

export const encodeRelays = (relays: readonly Uint8Array[]): Uint8Array => encodeGroup(relays, relays.map(checksumOf))

/** The relays of a group that are whole. A damaged length takes those after it along. */
export function* wholeRelaysIn(group: Uint8Array): Generator<Uint8Array> {
  for (const value of decodeGroup(group)) {
    const relay = unlessDamaged(value)
    if (relay) yield relay
  }
}

/** Losing a record would lose all of its session's relays, so it is kept twice. */
export function encodeRecord({ session, uncheckedCount }: SessionEntry): Uint8Array {
  const counts = { relayCount: BigInt(session.relayCount), uncheckedCount: BigInt(uncheckedCount) }
  const record = checked(encodeMessage(SessionRecordSchema, Object.assign({}, session, counts)))
  return concat([record, record])
}

/** Gives nothing for a record that is damaged past reading. */
export function decodeRecord(key: Uint8Array, value: Uint8Array): SessionEntry | undefined {
  const half = value.length >> 1
  const whole = unlessDamaged(value.subarray(0, half)) ?? unlessDamaged(value.subarray(half))
  const record = decodeMessage(SessionRecordSchema, whole ?? value)
  if (!record?.header) return undefined
  const { chainId, operatorAddress, header, weight, sealed } = record
  const session = {
    chainId,
    operatorAddress,
    header,
    weight,
    sealed,
    relayCount: Number(record.relayCount),
    claimTxHash: record.claimTxHash || undefined,
    proofTxHash: record.proofTxHash || undefined,
  }
  if (whole) return { session, uncheckedCount: Number(record.uncheckedCount) }
  return equalBytes(key, recordKey(nameOf(session))) ? { session, uncheckedCount: session.relayCount } : undefined
}
