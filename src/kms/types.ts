import type { Environment } from '../internal/environment.js'
import type { Purpose } from '../keys/purpose.js'
import type { Curve, Signer } from '../keys/signer.js'
import type { Intent } from '../policy/intent.js'
import type { Policy } from '../policy/rules.js'
import type { ApprovalRequest, Approvals } from './auth/approvals.js'
import type { AccessOptions, Caller, Credentials } from './auth/callers.js'
import type { SecondFactor } from './auth/factors.js'
import type { AuditEntry, AuditLog } from './pipeline/audit.js'
import type { KeyInfo, KeyRequest, KmsKey } from './pipeline/keys.js'
import type { LimitUse } from './pipeline/limit-uses.js'
import type { NonceBook } from './pipeline/nonces.js'
import type { RecordUpdate } from './pipeline/records.js'
import type { SignerState } from './pipeline/state.js'

/** What can be replaced while a {@link Kms} runs. */
export interface KmsRules extends AccessOptions {
  /** Default: no rules. */
  policy?: Policy
  factors?: readonly SecondFactor[]
}

/** Options of `createKms`. The caller closes the keys, the state and the audit log, after the {@link Kms}. */
export interface KmsOptions extends KmsRules, Environment {
  keys: readonly KmsKey[]
  state: SignerState
  /** Default: none is kept. */
  audit?: AuditLog
  /** Older keys are refused. Default: no limit. */
  maxKeyAgeDays?: number
  /** Called for each decision, as for metrics. `key` is left out unless the signer has such a key. */
  onDecision?(entry: AuditEntry, seconds: number): void
  /** Called when a request begins to wait for people, and each time one of them decides. */
  onApproval?(request: ApprovalRequest): void
}

/** A request once it is decoded: what it means, what it uses up, and how it is signed. */
export interface SigningPlan<T, C extends Curve = Curve> {
  intent: Intent
  /** What the caller asked for, as JSON. People see it, and their approval is bound to it. Default: the intent. */
  request?: unknown
  /** Made durable together with the policy's charges, all or none, before `sign` is called. */
  records?: readonly RecordUpdate[]
  /** The signer works only until this settles. It may sign more than once, or throw to refuse. */
  sign(signer: Signer<C>): Promise<T>
  /** The id under which the chain will know what was signed, for the audit log. */
  transactionIdOf?(signed: T): string | undefined
}

/** One request for a signature. */
export interface SignRequest<T, C extends Curve = Curve> extends KeyRequest<C> {
  purpose: Purpose
  /** `<family>.<kind>`, such as `evm.transaction`. Permissions and metrics go by it. */
  operation: string
  /** Default: the caller's `X-Request-Id`. */
  requestId?: string
  /** Runs once the caller is known to have the right to the key. What it throws is audited as a refusal. */
  decode(key: KeyInfo<C>): SigningPlan<T, C> | Promise<SigningPlan<T, C>>
  /** Replies while the audit entry is still on its way to the disk. For votes and relays, which cannot wait. */
  auditLater?: boolean
  /** A signature is counted and not logged. For votes, which are many and which the chain itself records. */
  auditRefusalsOnly?: boolean
  signal?: AbortSignal
}

/** A use of a key that takes no signature, such as pointing it at a node. */
export interface PermitRequest<C extends Curve = Curve> extends KeyRequest<C> {
  purpose: Purpose
  operation: string
  intent: Intent
}

/** Whether a {@link Kms} can sign. */
export interface KmsHealth {
  healthy: boolean
  /** `state`, `audit`, `keys` if none is usable, and `key <id>` for each device that fails. */
  failing: string[]
}

/** The one way to a key: authenticate, decode, policy, record, sign, audit. */
export interface Kms {
  /** Whether there are callers. If not, whoever reaches an API may do everything. */
  readonly authenticates: boolean
  /** @throws `kms/unauthenticated`, `kms/forbidden`, `kms/invalid-headers` */
  authenticate(credentials: Credentials): Promise<Caller>
  /** The keys with which the caller may do anything. */
  keys(caller: Caller): KeyInfo[]
  /** @throws `kms/forbidden`, `kms/no-such-key`, `kms/wrong-purpose`, `kms/wrong-curve` */
  key<C extends Curve>(request: KeyRequest<C>): KeyInfo<C>
  /**
   * Asks the caller's permissions and the policy, and audits the answer. It takes nothing from a limit.
   * @throws as `key` does; `policy/refused`, `kms/unavailable`
   */
  permit<C extends Curve>(request: PermitRequest<C>): Promise<KeyInfo<C>>
  /** Whether the key is enabled, young enough, and on a device that answers. */
  isUsable(keyId: string): boolean
  /**
   * @throws as `key` does; `kms/key-disabled`, `kms/key-expired`, `policy/refused`, `policy/second-factor`,
   * `policy/approval-pending`, `kms/busy`, `kms/unavailable`; and whatever the plan throws.
   */
  sign<T, C extends Curve = Curve>(request: SignRequest<T, C>): Promise<T>
  readonly approvals: Approvals
  readonly nonces: NonceBook
  /** Adds something that is not a decision to the audit log, such as a start. @throws `kms/unavailable` */
  note(entry: Omit<AuditEntry, 'time' | 'outcome'>): Promise<void>
  /** The limits that have been drawn on in their current periods, of every key. With `unused`, the others too. */
  limits(options?: { unused?: boolean }): Promise<LimitUse[]>
  health(): KmsHealth
  /**
   * Serves further keys from now on: all of them, or none if this throws.
   * @throws `kms/key-exists`
   */
  addKeys(keys: readonly KmsKey[]): Promise<void>
  /** Replaces all the rules, or throws and changes nothing. It cannot turn authentication on or off. */
  reconfigure(rules: KmsRules): void
  /** @deprecated Use `reconfigure`, which does the same, and is what the miner and the gateway call it. */
  update(rules: KmsRules): void
  /** Refuses new requests, and waits for those under way. */
  close(): Promise<void>
}
