import { RingsumError } from '../../errors/index.js'
import { createGroupCommit } from '../../internal/group-commit.js'
import type { SignerState, StateChange } from './state.js'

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

type Request = readonly RecordUpdate[]

/** Applies requests in order, each to what the last left, and each wholly or not at all. */
function settle(
  requests: readonly Request[],
  stored: ReadonlyMap<string, string | undefined>,
): { changes: StateChange[]; refusals: Map<Request, unknown> } {
  const changes = new Map<string, StateChange>()
  const refusals = new Map<Request, unknown>()
  for (const request of requests) {
    try {
      const own = request.flatMap(({ key, update, expiresAt }) => {
        const value = update(changes.get(key)?.value ?? stored.get(key))
        return value === undefined ? [] : { key, expected: stored.get(key), value, expiresAt }
      })
      for (const change of own) changes.set(change.key, change)
    } catch (refusal) {
      refusals.set(request, refusal)
    }
  }
  return { changes: [...changes.values()], refusals }
}

/** Requests that arrive during one write share the next, so a limit costs one sync for all who wait on it. */
export function createRecorder(state: SignerState, onFailure: (error: unknown) => void): Recorder {
  function fail(cause: unknown): never {
    onFailure(cause)
    throw new RingsumError('kms/unavailable', 'The signer cannot record this request, so it signs nothing.', { cause })
  }

  const commit = createGroupCommit(async (requests: Request[]) => {
    const keys = [...new Set(requests.flat().map(({ key }) => key))]
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const values = await Promise.all(keys.map((key) => state.get(key))).catch(fail)
      const { changes, refusals } = settle(requests, new Map(keys.map((key, i) => [key, values[i]])))
      if (changes.length === 0 || (await state.compareAndSet(changes).catch(fail))) return refusals
    }
    throw new RingsumError('kms/unavailable', 'Other signers kept changing the same record. Try again.')
  })

  return async (updates) => {
    if (updates.length === 0) return
    const request = [...updates]
    const refusals = await commit.add(request)
    if (refusals.has(request)) throw refusals.get(request)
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
