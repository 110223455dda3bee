import { isRingsumError, messageOf, RingsumError } from '../errors/index.js'
import { ignore, silentLogger, systemClock } from '../internal/environment.js'
import type { Curve, Signer } from '../keys/signer.js'
import { evaluatePolicy, type RuleVerdict } from '../policy/evaluate.js'
import type { Intent } from '../policy/intent.js'
import { type Caller, type Credentials, createAuthenticator, isPermitted } from './auth/callers.js'
import { approvalsFor } from './auth/factors.js'
import type { AuditEntry } from './pipeline/audit.js'
import { watch } from './pipeline/health.js'
import { chooseKey, type HeldKey, holdKeys, type KeyInfo, type KeyRequest, requireFit } from './pipeline/keys.js'
import { chargeUpdate, createChargeGate, limitsInUse, refusalBy } from './pipeline/limits.js'
import { createRecorder } from './pipeline/records.js'
import { statusOf } from './status.js'
import type { Kms, KmsOptions, KmsRules, PermitRequest, SigningPlan, SignRequest } from './types.js'

const DAY_MS = 86_400_000
const MAX_UNDER_WAY_PER_KEY = 2048
/** Strangers must not be able to fill the disk. */
const MAX_LOGGED_STRANGERS_PER_SECOND = 10
const MAX_LOGGED_CHARACTERS = 256

/** What is known of a request so far, for its audit entry. */
type Notes = Omit<AuditEntry, 'time' | 'outcome'>

type Auditing = Pick<SignRequest<unknown>, 'auditLater' | 'auditRefusalsOnly'> & { outcome?: 'noted' }

function notesOf({ caller, operation, key, requestId }: Omit<SignRequest<unknown>, 'decode'>): Notes {
  return {
    operation,
    caller: caller.id,
    request_id: (requestId || caller.requestId)?.slice(0, MAX_LOGGED_CHARACTERS),
    key: (typeof key === 'string' ? key : key.name).slice(0, MAX_LOGGED_CHARACTERS),
  }
}

function failureOf(error: unknown): Pick<AuditEntry, 'outcome' | 'code' | 'reason' | 'rule'> {
  const { isOurs, reason: code, message } = statusOf(error)
  if (!isRingsumError(error)) return { outcome: isOurs ? 'failed' : 'refused', code, reason: message }
  // An error of ours that has no status is a plan's own refusal, such as that of a vote.
  const outcome = isOurs && code !== 'kms/internal' ? 'failed' : 'refused'
  return {
    outcome,
    code: error.code,
    reason: error.message.slice(0, 4 * MAX_LOGGED_CHARACTERS),
    rule: error.details.rule as string,
  }
}

/**
 * Holds keys, and signs with them only what their callers and their policy allow. Every API is an adapter onto it.
 * @throws `kms/key-exists` if a key comes twice, as under two purposes.
 * @example
 * const state = await openSignerState(await openDatabase('data/state'))
 * const kms = await createKms({ keys: [{ id: 'hot', purpose: 'wallet', signer }], state, policy: parsePolicy(json) })
 */
export async function createKms(options: KmsOptions): Promise<Kms> {
  const { state, audit, maxKeyAgeDays, onDecision, clock = systemClock, logger = silentLogger } = options
  const parts = { clock, logger }
  const keys = holdKeys(options.keys)
  const authenticates = Boolean(options.callers?.length)
  const underWay = new Map([...keys.values()].map((key) => [key, new Set<Promise<unknown>>()]))
  const gates = new Map([...keys.values()].map((key) => [key, createChargeGate()]))
  const record = createRecorder(state, () => void stateWatch.check())
  let rules: KmsRules = options
  let identify = createAuthenticator(options, { clock, record })
  let strangers = { second: 0, logged: 0, unlogged: 0 }
  let auditIsBehind = false
  let isClosed = false

  const isoNow = (): string => new Date(clock.now()).toISOString()
  async function probeState(): Promise<void> {
    await state.compareAndSet([{ key: 'health', expected: await state.get('health'), value: isoNow() }])
    await state.prune(clock.now())
  }
  async function probeAudit(): Promise<void> {
    if (!auditIsBehind) return
    await audit?.append({ time: isoNow(), outcome: 'noted', operation: 'audit.resumed', reason: 'Entries were lost.' })
    auditIsBehind = false
  }
  const stateWatch = watch('state', probeState, parts)
  const auditWatch = watch('audit', probeAudit, parts)
  const watches = new Map(Object.entries({ state: stateWatch, audit: auditWatch }))
  for (const [id, { signer }] of keys)
    if (signer.check)
      watches.set(
        `key ${id}`,
        watch(`key ${id}`, async () => signer.check?.(), parts),
      )

  function count(notes: Notes, result: Pick<AuditEntry, 'outcome'>, startedAt: number): AuditEntry {
    const entry = { time: isoNow(), ...result, ...notes }
    onDecision?.(keys.has(entry.key ?? '') ? entry : { ...entry, key: undefined }, (clock.now() - startedAt) / 1000)
    return entry
  }

  async function log(notes: Notes, result: Pick<AuditEntry, 'outcome'>, startedAt: number): Promise<void> {
    const entry = count(notes, result, startedAt)
    await audit?.append(entry).catch((cause) => {
      auditIsBehind = true
      void auditWatch.check()
      throw unaudited(cause)
    })
  }
  const unaudited = (cause?: unknown): RingsumError =>
    new RingsumError('kms/unavailable', 'The signer cannot write its audit log, so it signs nothing.', { cause })

  async function authenticate(credentials: Credentials): Promise<Caller> {
    const startedAt = clock.now()
    try {
      return await identify(credentials)
    } catch (error) {
      const second = Math.floor(startedAt / 1000)
      if (second !== strangers.second) strangers = { ...strangers, second, logged: 0 }
      const notes = { operation: 'authenticate', unlogged: strangers.unlogged || undefined }
      const isLogged = strangers.logged++ < MAX_LOGGED_STRANGERS_PER_SECOND
      strangers.unlogged = isLogged ? 0 : strangers.unlogged + 1
      if (isLogged) await log(notes, failureOf(error), startedAt).catch(ignore)
      else onDecision?.({ time: isoNow(), ...failureOf(error), ...notes }, 0)
      throw error
    }
  }

  function unfitness({ id, enabled = true, createdAt }: KeyInfo): RingsumError | undefined {
    if (!enabled) return new RingsumError('kms/key-disabled', `The key "${id}" is disabled.`)
    if (!maxKeyAgeDays || createdAt === undefined || clock.now() <= createdAt + maxKeyAgeDays * DAY_MS) return undefined
    return new RingsumError('kms/key-expired', `The key "${id}" is over ${maxKeyAgeDays} days old. Replace it.`)
  }

  /** Lends the key to a plan, which cannot keep it. */
  async function signWith<T, C extends Curve>(key: HeldKey, plan: SigningPlan<T, C>, signal?: AbortSignal): Promise<T> {
    let isLent = true
    const sign: Signer['sign'] = async (data, given) => {
      if (!isLent) throw new RingsumError('kms/forbidden', 'A signer works only during its own request.')
      return key.signer.sign(data, { signal, ...given }).catch((error) => {
        void watches.get(`key ${key.info.id}`)?.check()
        throw error
      })
    }
    try {
      return await plan.sign({ curve: key.info.curve as C, publicKey: key.info.publicKey, sign })
    } finally {
      isLent = false
    }
  }

  function judge({ id: keyId }: KeyInfo, operation: string, intent: Intent, now: number): RuleVerdict[] {
    const verdicts = rules.policy ? evaluatePolicy(rules.policy, { keyId, operation, intent, now }) : []
    for (const verdict of verdicts) if (verdict.refusal) throw refusalBy(verdict, verdict.refusal)
    return verdicts
  }

  async function decide<T, C extends Curve>(
    request: SignRequest<T, C>,
    key: HeldKey,
    notes: Notes,
    takeTurn: (verdicts: RuleVerdict[]) => Promise<void>,
  ): Promise<T> {
    const { caller, operation, signal } = request
    const plan = await request.decode(key.info as KeyInfo<C>)
    const { intent } = plan
    notes.intent = intent

    const { factors = [] } = rules
    const now = clock.now()
    const verdicts = judge(key.info, operation, intent, now)
    const proofs = caller.secondFactor
    const approvals = await approvalsFor(verdicts, { factors, key, operation, intent, proofs, now, record })
    if (approvals.length > 0) notes.approved_by = approvals.map(({ by }) => by)

    await takeTurn(verdicts)
    signal?.throwIfAborted()
    // Durable first: a crash after this wastes a little of a limit, where the other order would exceed it.
    await record([
      ...verdicts.flatMap((one) => (one.charge ? chargeUpdate(one, one.charge, key.fingerprint, clock.now()) : [])),
      ...approvals.flatMap(({ records }) => records),
      ...(plan.records ?? []),
    ])
    return signWith(key, plan, signal)
  }

  async function audited<T>(how: Auditing, notes: Notes, work: () => Promise<T>): Promise<T> {
    const { outcome = 'signed', auditLater, auditRefusalsOnly } = how
    const startedAt = clock.now()
    const [settled] = await Promise.allSettled([work()])
    const failure = settled.status === 'rejected' ? failureOf(settled.reason) : undefined
    if (auditRefusalsOnly && settled.status === 'fulfilled') {
      count(notes, { outcome }, startedAt)
      return settled.value
    }
    const logged = log(notes, failure ?? { outcome }, startedAt)
    if (auditLater) logged.catch(ignore)
    else await (failure ? logged.catch(ignore) : logged)
    if (settled.status === 'fulfilled') return settled.value
    if (failure?.outcome === 'failed')
      logger.error({ key: notes.key, error: messageOf(settled.reason) }, 'could not sign')
    throw settled.reason
  }

  async function permit<C extends Curve>(request: PermitRequest<C>): Promise<KeyInfo<C>> {
    const { operation, intent } = request
    const notes: Notes = { ...notesOf(request), intent }
    return audited({ outcome: 'noted' }, notes, async () => {
      const { info } = chooseKey(keys, request)
      notes.key = info.id
      requireFit(info, request)
      judge(info, operation, intent, clock.now())
      return info as KeyInfo<C>
    })
  }

  async function sign<T, C extends Curve>(request: SignRequest<T, C>): Promise<T> {
    if (isClosed) throw new RingsumError('kms/unavailable', 'The signer is shutting down.')
    const notes = notesOf(request)
    let line: Set<Promise<unknown>> | undefined
    let endTurn: (() => void) | undefined
    const done = audited(request, notes, async () => {
      const key = chooseKey(keys, request)
      notes.key = key.info.id
      requireFit(key.info, request)
      const unfit = unfitness(key.info) ?? (auditIsBehind && !request.auditRefusalsOnly ? unaudited() : undefined)
      if (unfit) throw unfit
      line = underWay.get(key)
      if (line && line.size >= MAX_UNDER_WAY_PER_KEY)
        throw new RingsumError('kms/busy', `${MAX_UNDER_WAY_PER_KEY} requests are already waiting for this key.`)
      return decide(request, key, notes, async (verdicts) => {
        endTurn = await gates.get(key)?.(verdicts)
      })
    })
    line?.add(done)
    return done.finally(() => {
      line?.delete(done)
      endTurn?.()
    })
  }

  function isUsable(id: string): boolean {
    const key = keys.get(id)
    return key !== undefined && !unfitness(key.info) && (watches.get(`key ${id}`)?.isWell() ?? true)
  }

  await Promise.all([...watches.values()].map(({ check }) => check()))
  return {
    authenticates,
    authenticate,
    keys: (caller) => [...keys.values()].flatMap(({ info }) => (isPermitted(caller, info.id) ? info : [])),
    key<C extends Curve>(request: KeyRequest<C>) {
      const { info } = chooseKey(keys, request)
      requireFit(info, request)
      return info as KeyInfo<C>
    },
    isUsable,
    permit,
    sign,
    async limits() {
      const held = [...keys.values()].map(({ info, fingerprint }) => ({ keyId: info.id, fingerprint }))
      return rules.policy ? limitsInUse(rules.policy, held, state, clock.now()) : []
    },
    health() {
      const failing = [...watches].flatMap(([name, { isWell }]) => (isWell() ? [] : name))
      if (![...keys.keys()].some(isUsable)) failing.push('keys')
      return { healthy: failing.length === 0 && !isClosed, failing }
    },
    update(changed) {
      if (Boolean(changed.callers?.length) !== authenticates)
        throw new RingsumError('argument/invalid', 'Turning authentication on or off needs a restart.')
      identify = createAuthenticator(changed, { clock, record })
      rules = changed
    },
    async close() {
      isClosed = true
      await Promise.allSettled([...underWay.values()].flatMap((line) => [...line]))
      await Promise.all([...watches.values()].map(({ close }) => close()))
    },
  }
}
