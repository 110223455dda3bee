import type { Clock } from '../../internal/environment.js'
import type { Curve } from '../../keys/signer.js'
import { evaluatePolicy, type RuleVerdict } from '../../policy/evaluate.js'
import type { PolicyRequest } from '../../policy/index.js'
import type { ApprovalQueue } from '../auth/approval-queue.js'
import { secondFactorsFor } from '../auth/factors.js'
import type { Kms, KmsRules, PermitRequest, SignRequest } from '../types.js'
import type { Auditor } from './auditor.js'
import type { KeyService, Place } from './key-service.js'
import { chooseKey, type HeldKey, type KeyInfo, requireFit } from './keys.js'
import { chargeUpdates, refusalBy } from './limits.js'
import type { Recorder } from './records.js'

interface PipelineParts {
  keys: ReadonlyMap<string, HeldKey>
  serviceOf(key: HeldKey): KeyService
  /** Gives the rules that hold now. */
  rules(): KmsRules
  record: Recorder
  auditor: Auditor
  approvals: ApprovalQueue
  clock: Clock
}

function judge({ policy }: KmsRules, request: PolicyRequest): RuleVerdict[] {
  const verdicts = policy ? evaluatePolicy(policy, request) : []
  for (const verdict of verdicts) if (verdict.refusal) throw refusalBy(verdict, verdict.refusal)
  return verdicts
}

/** The one way to a key. An API has authenticated the caller, and all the rest happens here, in this order. */
export function createPipeline({
  keys,
  serviceOf,
  rules,
  record,
  auditor,
  approvals,
  clock,
}: PipelineParts): Pick<Kms, 'sign' | 'permit'> {
  /** The path of one signature: choose the key, decode, ask the policy, record, sign, audit, and only then reply. */
  async function sign<T, C extends Curve>(request: SignRequest<T, C>): Promise<T> {
    const { caller, operation, signal } = request
    const entry = auditor.begin(request)
    let place: Place | undefined
    try {
      const key = chooseKey(keys, request)
      entry.notes.key = key.info.id
      requireFit(key.info, request)
      place = serviceOf(key).join()
      if (!request.auditRefusalsOnly) auditor.requireWritable()

      const plan = await request.decode(key.info as KeyInfo<C>)
      const { intent } = plan
      entry.describe(intent)

      const { factors = [] } = rules()
      const { id: keyId, address } = key.info
      const now = clock.now()
      const verdicts = judge(rules(), { keyId, address, caller: caller.id, operation, intent, now })
      const approval = await approvals.require({ verdicts, key, caller, operation, plan })
      if (approval) Object.assign(entry.notes, { approval: approval.id, approvers: approval.approvedBy })
      const proofs = await secondFactorsFor(verdicts, { factors, key, caller, operation, intent, now, record })
      if (proofs.length > 0) entry.notes.approved_by = proofs.map(({ by }) => by)

      await place.takeTurn(verdicts)
      signal?.throwIfAborted()
      const charging = { fingerprint: key.fingerprint, slot: intent.slot, now: clock.now() }
      // The record comes first: a crash after it wastes a little of a limit, where the other order would exceed it.
      await record([
        ...verdicts.flatMap((verdict) => chargeUpdates(verdict, charging)),
        ...(approval?.records ?? []),
        ...proofs.flatMap(({ records }) => records),
        ...(plan.records ?? []),
      ])

      const signed = await serviceOf(key).lend(plan, signal)
      if (plan.transactionIdOf) entry.notes.transaction = plan.transactionIdOf(signed)
      await entry.succeed('signed')
      return signed
    } catch (error) {
      return await entry.fail(error)
    } finally {
      place?.leave()
    }
  }

  async function permit<C extends Curve>(request: PermitRequest<C>): Promise<KeyInfo<C>> {
    const { operation, intent } = request
    const entry = auditor.begin(request)
    entry.notes.intent = intent
    try {
      const { info } = chooseKey(keys, request)
      entry.notes.key = info.id
      requireFit(info, request)
      judge(rules(), {
        keyId: info.id,
        address: info.address,
        caller: request.caller.id,
        operation,
        intent,
        now: clock.now(),
      })
      await entry.succeed('noted')
      return info as KeyInfo<C>
    } catch (error) {
      return entry.fail(error)
    }
  }

  return { sign, permit }
}
