import type { Intent } from '../../policy/intent.js'

/** One decision. It holds no secret and no message, only what the message means and its hash. */
export interface AuditEntry {
  /** ISO 8601. */
  time: string
  /** `failed` is the signer's own trouble, such as a device that is down. */
  outcome: 'signed' | 'refused' | 'failed' | 'noted'
  operation: string
  /** None if authentication failed. */
  caller?: string
  request_id?: string
  key?: string
  intent?: Intent
  /** The ids of the second factors that approved it. */
  approved_by?: string[]
  /** The id of the request in the queue of approvals, and the people who agreed to it. */
  approval?: string
  approvers?: readonly string[]
  /** The id under which the chain knows the transaction. On Solana that is its first signature. */
  transaction?: string
  /** For `evm.send`: whether the node took the transaction. It is left out if the node did not answer. */
  sent?: boolean
  /** What a line that is not a decision has to say, such as the policy's hash. */
  facts?: object
  code?: string
  rule?: string
  reason?: string
  /** How many failures to authenticate came before this one, too fast to be logged. */
  unlogged?: number
}

/** Where decisions go. */
export interface AuditLog {
  /** Resolves once the entry is durable. If it rejects, the signature is withheld. */
  append(entry: AuditEntry): Promise<void>
}

/** Nothing is signed whose intent is longer as JSON, since the log must hold all of it. */
export const MAX_INTENT_BYTES = 2 ** 22
