import { RingsumError } from '../errors/index.js'
import type { SignerState } from './state.js'

/** Only another process on the same state can make a change miss. */
const MAX_ATTEMPTS = 50

/** A change to one record of the state, worked out from what it holds. */
export interface RecordUpdate {
  key: string
  /** Gives the new value, or nothing to leave it, or throws to refuse. It may run more than once. */
  update(current: string | undefined): string | undefined
  /** When the record may be forgotten, in milliseconds since 1970. Default: never. */
  expiresAt?: number
}

/** Makes all the updates durably, or none if one throws. @throws `kms/unavailable` if the state fails. */
export type Recorder = (updates: readonly RecordUpdate[]) => Promise<void>

/** Updates of one record take turns, and those of different records never wait for one another. */
export function createRecorder(state: SignerState, onFailure: (error: unknown) => void): Recorder {
  const lastInLine = new Map<string, Promise<unknown>>()

  function fail(cause: unknown): never {
    onFailure(cause)
    throw new RingsumError('kms/unavailable', 'The signer cannot record this request, so it signs nothing.', { cause })
  }

  async function commit(updates: readonly RecordUpdate[]): Promise<void> {
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const values = await Promise.all(updates.map(({ key }) => state.get(key))).catch(fail)
      const changes = updates.flatMap(({ key, update, expiresAt }, i) => {
        const value = update(values[i])
        return value === undefined ? [] : { key, expected: values[i], value, expiresAt }
      })
      if (changes.length === 0 || (await state.compareAndSet(changes).catch(fail))) return
    }
    throw new RingsumError('kms/unavailable', 'Other signers kept changing the same record. Try again.')
  }

  return async (updates) => {
    if (updates.length === 0) return
    const done = Promise.allSettled(updates.map(({ key }) => lastInLine.get(key))).then(() => commit(updates))
    for (const { key } of updates) lastInLine.set(key, done)
    try {
      await done
    } finally {
      for (const { key } of updates) if (lastInLine.get(key) === done) lastInLine.delete(key)
    }
  }
}

/** A record that can be made only once, for a nonce or a challenge. */
export function usedOnce(key: string, expiresAt: number, refusal: () => RingsumError): RecordUpdate {
  return {
    key,
    expiresAt,
    update(current) {
      if (current !== undefined) throw refusal()
      return 'used'
    },
  }
}
