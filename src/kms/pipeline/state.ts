import { textOf, utf8 } from '../../internal/bytes.js'
import { disposable } from '../../internal/disposable.js'
import { createGroupCommit } from '../../internal/group-commit.js'
import { type Database, read, requireFormat, scan, type Write, writeDurably } from '../../store/database.js'

const FORMAT = 'signer-state'
const VERSION = 1
const PREFIX = 'record/'
const PRUNE_BATCH = 1000

/** Replaces one record, if it still holds what was read. */
export interface StateChange {
  key: string
  /** Nothing means that there must be no such record. */
  expected: string | undefined
  value: string
  /** When the record may be forgotten, in milliseconds since 1970. Default: never. */
  expiresAt?: number
}

/** What a signer must never forget, as compare-and-set records: spends, used nonces and codes, sequences. */
export interface SignerState {
  get(key: string): Promise<string | undefined>
  /**
   * Makes all the changes and resolves `true` once they are durable, or makes none and resolves `false` because a
   * record is not as expected. If it rejects, the outcome is unknown.
   */
  compareAndSet(changes: readonly StateChange[]): Promise<boolean>
  /** Forgets the records that expired before `now`. Until then they are read like any other. */
  prune(now: number): Promise<void>
  close(): Promise<void>
}

type Stored = [value: string, expiresAt?: number]

/** Takes the records as they stand, and gives its writes, or nothing if it does not apply. */
type Step = (
  current: (key: string) => Promise<Stored | undefined>,
) => Promise<[string, Stored | undefined][] | undefined>

/**
 * The state in an abstract-level database, which `close` closes. Changes that arrive during a synced write share the next.
 * @throws `store/unknown-version`
 */
export async function openSignerState(database: Database): Promise<SignerState & AsyncDisposable> {
  await requireFormat(database, FORMAT, VERSION)

  async function stored(key: string): Promise<Stored | undefined> {
    const bytes = await read(database, utf8(PREFIX + key))
    return bytes && JSON.parse(textOf(bytes))
  }

  const commit = createGroupCommit(async (steps: Step[]) => {
    const changed = new Map<string, Stored | undefined>()
    const applied = new Set<Step>()
    for (const step of steps) {
      const changes = await step(async (key) => (changed.has(key) ? changed.get(key) : stored(key)))
      for (const [key, record] of changes ?? []) changed.set(key, record)
      if (changes) applied.add(step)
    }
    const writes = [...changed].map(([name, record]): Write => {
      const key = utf8(PREFIX + name)
      return record ? { type: 'put', key, value: utf8(JSON.stringify(record)) } : { type: 'del', key }
    })
    if (writes.length > 0) await writeDurably(database, writes)
    return applied
  })

  const run = async (step: Step): Promise<boolean> => (await commit.add(step)).has(step)

  async function prune(now: number): Promise<void> {
    const hasExpired = (record: Stored | undefined): boolean => (record?.[1] ?? now) < now
    const forget = (keys: string[]): Promise<boolean> =>
      run(async (current) => {
        const records = await Promise.all(keys.map(current))
        return keys.filter((_, i) => hasExpired(records[i])).map((key) => [key, undefined])
      })
    const expired: string[] = []
    for await (const [key, value] of scan(database, PREFIX)) {
      if (hasExpired(JSON.parse(textOf(value)))) expired.push(textOf(key).slice(PREFIX.length))
      if (expired.length === PRUNE_BATCH) await forget(expired.splice(0))
    }
    await forget(expired)
  }

  return disposable<SignerState>({
    get: async (key) => (await stored(key))?.[0],
    compareAndSet: (changes) =>
      run(async (current) => {
        for (const { key, expected } of changes) if ((await current(key))?.[0] !== expected) return undefined
        return changes.map(({ key, value, expiresAt }) => [key, expiresAt === undefined ? [value] : [value, expiresAt]])
      }),
    prune,
    close: () => commit.flush().then(() => database.close()),
  })
}

/**
 * Every record in the database of an embedded state, in order to move it.
 * @throws `store/unknown-version`, `store/moved`
 */
export async function* signerRecordsIn(database: Database): AsyncGenerator<Omit<StateChange, 'expected'>> {
  await requireFormat(database, FORMAT, VERSION)
  for await (const [key, bytes] of scan(database, PREFIX)) {
    const [value, expiresAt]: Stored = JSON.parse(textOf(bytes))
    yield { key: textOf(key).slice(PREFIX.length), value, expiresAt }
  }
}
