import type { Intent } from '../../policy/intent.js'

/** One decision. It holds no secret, no signature and no message, only what the message means and its hash. */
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
