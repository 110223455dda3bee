import { RingsumError } from '../errors/index.js'
import { disposable } from '../internal/disposable.js'
import { silentLogger, systemClock } from '../internal/environment.js'
import type { Curve } from '../keys/signer.js'
import { createApprovalQueue } from './auth/approval-queue.js'
import { createAuthenticator, isPermitted } from './auth/callers.js'
import { createAuditor } from './pipeline/auditor.js'
import { watch } from './pipeline/health.js'
import { createKeyService, type KeyService } from './pipeline/key-service.js'
import {
  chooseKey,
  type HeldKey,
  holdKeys,
  type KeyInfo,
  type KeyRequest,
  type KmsKey,
  requireFit,
} from './pipeline/keys.js'
import { usesOfLimits } from './pipeline/limit-uses.js'
import { createNonceBook } from './pipeline/nonces.js'
import { createPipeline } from './pipeline/pipeline.js'
import { createRecorder } from './pipeline/records.js'
import type { Kms, KmsOptions, KmsRules } from './types.js'

/**
 * Holds keys, and signs with them only what their callers and their policy allow. Every API is an adapter onto it.
 * @throws `kms/key-exists` if a key comes twice, as under two purposes.
 * @example
 * import { createSecp256k1Signer, secretKeyFromMnemonic } from 'ringsum/keys'
 * import { createKms, openSignerState, signerOperations, trustedCaller } from 'ringsum/kms'
 * import { parsePolicy } from 'ringsum/policy'
 * import { openDatabase } from 'ringsum/store/node'
 * import { createMnemonic } from 'ringsum/wallet'
 *
 * const signer = createSecp256k1Signer({ secretKey: secretKeyFromMnemonic(createMnemonic()) })
 * const state = await openSignerState(await openDatabase('state'))
 * const rule = { type: 'rate_limit', id: 'hourly', max_count: 100, period_seconds: 3600 }
 * const policy = parsePolicy(JSON.stringify({ version: 1, global_rules: [rule] }))
 * const kms = await createKms({ keys: [{ id: 'hot', purpose: 'wallet', signer }], state, policy })
 *
 * const message = signerOperations.evmMessage(new TextEncoder().encode('hello'))
 * console.log(await kms.sign({ ...message, caller: trustedCaller('me'), key: 'hot' }))
 * await kms.close()
 * await state.close()
 */
export async function createKms(options: KmsOptions): Promise<Kms & AsyncDisposable> {
  const { state, maxKeyAgeDays, onApproval, clock = systemClock, logger = silentLogger } = options
  const parts = { clock, logger }
  const keys = new Map<string, HeldKey>()
  const services = new Map<string, KeyService>()
  const serviceOf = ({ info }: HeldKey): KeyService => services.get(info.id) as KeyService
  const auditor = createAuditor(options, parts)
  const record = createRecorder(state, () => void stateWatch.check())
  const authenticates = Boolean(options.callers?.length)
  const underWay = new Set<Promise<unknown>>()
  let rules: KmsRules = options
  let identify = createAuthenticator(options, { clock, record })
  let isClosed = false
  const shared = { rules: () => rules, state, record, auditor, clock }
  const approvals = createApprovalQueue({ ...shared, onApproval })
  const pipeline = createPipeline({ ...shared, keys, serviceOf, approvals })

  async function probeState(): Promise<void> {
    const value = new Date(clock.now()).toISOString()
    await state.compareAndSet([{ key: 'health', expected: await state.get('health'), value }])
    await state.prune(clock.now())
  }
  const stateWatch = watch('state', probeState, parts)
  const watches = new Map(Object.entries({ state: stateWatch, audit: auditor.watch }))

  async function addKeys(added: readonly KmsKey[]): Promise<void> {
    const checks: Promise<void>[] = []
    for (const [id, key] of holdKeys(added, keys)) {
      const service = createKeyService(key, maxKeyAgeDays, parts)
      keys.set(id, key)
      services.set(id, service)
      if (!service.watch) continue
      watches.set(`key ${id}`, service.watch)
      checks.push(service.watch.check())
    }
    await Promise.all(checks)
  }

  function reconfigure(changed: KmsRules): void {
    if (Boolean(changed.callers?.length) !== authenticates)
      throw new RingsumError('argument/invalid', 'Turning authentication on or off needs a restart.')
    identify = createAuthenticator(changed, { clock, record })
    rules = changed
  }

  await addKeys(options.keys)
  await Promise.all([stateWatch.check(), auditor.watch.check()])
  return disposable<Kms>({
    authenticates,
    async authenticate(credentials) {
      const startedAt = clock.now()
      try {
        return await identify(credentials)
      } catch (error) {
        await auditor.noteStranger(error, startedAt)
        throw error
      }
    },
    keys: (caller) => [...keys.values()].flatMap(({ info }) => (isPermitted(caller, info.id) ? info : [])),
    key<C extends Curve>(request: KeyRequest<C>) {
      const { info } = chooseKey(keys, request)
      requireFit(info, request)
      return info as KeyInfo<C>
    },
    isUsable: (id) => services.get(id)?.isUsable() ?? false,
    permit: pipeline.permit,
    approvals: { list: approvals.list, approve: approvals.approve, reject: approvals.reject },
    nonces: createNonceBook(shared),
    note: auditor.note,
    async sign(request) {
      if (isClosed) throw new RingsumError('kms/unavailable', 'The signer is shutting down.')
      const signing = pipeline.sign(request)
      underWay.add(signing)
      return signing.finally(() => underWay.delete(signing))
    },
    async limits({ unused = false } = {}) {
      const all = rules.policy ? await usesOfLimits(rules.policy, [...keys.values()], state, clock.now()) : []
      return all.filter(({ used }) => unused || used > 0n)
    },
    health() {
      const failing = [...watches].flatMap(([name, { isWell }]) => (isWell() ? [] : name))
      if (![...services.values()].some(({ isUsable }) => isUsable())) failing.push('keys')
      return { healthy: failing.length === 0 && !isClosed, failing }
    },
    addKeys,
    reconfigure,
    update: reconfigure,
    async close() {
      isClosed = true
      await Promise.allSettled(underWay)
      await Promise.all([...watches.values()].map(({ close }) => close()))
    },
  })
}
