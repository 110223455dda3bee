import { isRingsumError, messageOf, RingsumError } from '../../errors/index.js'
import { utf8 } from '../../internal/bytes.js'
import { type Clock, ignore, type Logger } from '../../internal/environment.js'
import { stringifyJson } from '../../internal/json.js'
import type { Intent } from '../../policy/intent.js'
import { statusOf } from '../status.js'
import type { KmsOptions, SignRequest } from '../types.js'
import { type AuditEntry, MAX_INTENT_BYTES } from './audit.js'
import { type Watch, watch } from './health.js'

/** Strangers must not be able to fill the disk. */
const MAX_LOGGED_STRANGERS_PER_SECOND = 10
const MAX_LOGGED_CHARACTERS = 256

type Notes = Omit<AuditEntry, 'time' | 'outcome'>
type Result = Pick<AuditEntry, 'outcome' | 'code' | 'reason' | 'rule' | 'approval'>

/** One request's entry in the audit log, while the request is under way. */
export interface PendingEntry {
  /** The pipeline adds what it learns of the request. */
  notes: Notes
  /** Notes what the request does. @throws `kms/invalid-request` if that is too long for the log. */
  describe(intent: Intent): void
  /** @throws `kms/unavailable` if the entry could not be written, and then the result must not leave. */
  succeed(outcome: 'signed' | 'noted'): Promise<void>
  /** Records the failure, and throws it on. */
  fail(error: unknown): Promise<never>
}

/** Writes every decision to the audit log, and counts it. */
export interface Auditor {
  begin(request: Omit<SignRequest<unknown>, 'decode'>): PendingEntry
  /** Writes a line that is not a decision, and is not counted as one. */
  note(notes: Notes): Promise<void>
  /** Records a failed authentication, or only counts it if there are many. */
  noteStranger(error: unknown, startedAt: number): Promise<void>
  /** @throws `kms/unavailable` from when an entry was lost until the log takes one again. */
  requireWritable(): void
  readonly watch: Watch
}

function failureOf(error: unknown): Result {
  const { isOurs, reason: code, message } = statusOf(error)
  if (!isRingsumError(error)) return { outcome: isOurs ? 'failed' : 'refused', code, reason: message }
  // An error of ours that has no status is a plan's own refusal, such as that of a vote.
  const outcome = isOurs && code !== 'kms/internal' ? 'failed' : 'refused'
  return {
    outcome,
    code: error.code,
    reason: error.message.slice(0, 4 * MAX_LOGGED_CHARACTERS),
    rule: error.details.rule as string,
    approval: error.details.approval as string,
  }
}

const unaudited = (cause?: unknown): RingsumError =>
  new RingsumError('kms/unavailable', 'The signer cannot write its audit log, so it signs nothing.', { cause })

export function createAuditor(
  { audit, onDecision, keys }: KmsOptions,
  parts: { clock: Clock; logger: Logger },
): Auditor {
  const { clock, logger } = parts
  const keyIds = new Set(keys.map(({ id }) => id))
  const isoNow = (): string => new Date(clock.now()).toISOString()
  let strangers = { second: 0, logged: 0, unlogged: 0 }
  let isBehind = false

  async function probe(): Promise<void> {
    if (!isBehind) return
    await audit?.append({ time: isoNow(), outcome: 'noted', operation: 'audit.resumed', reason: 'Entries were lost.' })
    isBehind = false
  }
  const logWatch = watch('audit', probe, parts)

  function count(notes: Notes, result: Result, startedAt: number): AuditEntry {
    const entry = { time: isoNow(), ...result, ...notes }
    onDecision?.(keyIds.has(entry.key ?? '') ? entry : { ...entry, key: undefined }, (clock.now() - startedAt) / 1000)
    return entry
  }

  async function append(entry: AuditEntry): Promise<void> {
    await audit?.append(entry).catch((cause) => {
      isBehind = true
      void logWatch.check()
      throw unaudited(cause)
    })
  }

  const log = async (notes: Notes, result: Result, startedAt: number): Promise<void> =>
    append(count(notes, result, startedAt))

  return {
    watch: logWatch,

    note: (notes) =>
      append({
        ...{ time: isoNow(), outcome: 'noted', ...notes },
        request_id: notes.request_id?.slice(0, MAX_LOGGED_CHARACTERS),
        reason: notes.reason?.slice(0, 4 * MAX_LOGGED_CHARACTERS),
      }),

    requireWritable() {
      if (isBehind) throw unaudited()
    },

    begin({ caller, operation, key, requestId, auditLater, auditRefusalsOnly }) {
      const startedAt = clock.now()
      const notes: Notes = {
        operation,
        caller: caller.id,
        request_id: (requestId || caller.requestId)?.slice(0, MAX_LOGGED_CHARACTERS),
        key: (typeof key === 'string' ? key : key.name).slice(0, MAX_LOGGED_CHARACTERS),
      }
      let isWritten = false
      async function write(result: Result): Promise<void> {
        isWritten = true
        const logged = log(notes, result, startedAt)
        if (auditLater) logged.catch(ignore)
        else await logged
      }
      return {
        notes,
        describe(intent) {
          // Votes and relays cannot wait, and their intents are short.
          if (!auditLater && utf8(stringifyJson(intent)).length > MAX_INTENT_BYTES)
            throw new RingsumError('kms/invalid-request', 'This request does too much to be audited. Split it.')
          notes.intent = intent
        },
        succeed: async (outcome) =>
          auditRefusalsOnly ? void count(notes, { outcome }, startedAt) : write({ outcome }),
        async fail(error) {
          if (isWritten) throw error
          const failure = failureOf(error)
          await write(failure).catch(ignore)
          if (failure.outcome === 'failed') logger.error({ key: notes.key, error: messageOf(error) }, 'could not sign')
          throw error
        },
      }
    },

    async noteStranger(error, startedAt) {
      const second = Math.floor(startedAt / 1000)
      if (second !== strangers.second) strangers = { ...strangers, second, logged: 0 }
      const notes = { operation: 'authenticate', unlogged: strangers.unlogged || undefined }
      const isLogged = strangers.logged++ < MAX_LOGGED_STRANGERS_PER_SECOND
      strangers.unlogged = isLogged ? 0 : strangers.unlogged + 1
      if (isLogged) await log(notes, failureOf(error), startedAt).catch(ignore)
      else onDecision?.({ time: isoNow(), ...failureOf(error), ...notes }, 0)
    },
  }
}
