import type { Caller } from './callers.js'

/** A request that a `require_approval` rule holds back. */
export interface ApprovalRequest {
  /** A hash of the key, the caller and all that was asked, so it stands for that very request. */
  id: string
  status: 'pending' | 'approved' | 'rejected' | 'used'
  key: string
  caller: string
  operation: string
  /** What it does, as the audit log would have it. */
  intent: unknown
  /** What the caller sent, where the intent does not say it all. */
  request?: unknown
  /** One for each rule. The request's own caller is never among the approvers. */
  quorums: readonly { rule: string; approvers: readonly string[]; minApprovals: number }[]
  approvedBy: readonly string[]
  rejectedBy?: string
  /** In milliseconds since 1970. */
  createdAt: number
  expiresAt: number
}

/** The requests that wait for people. Once enough have agreed, the caller sends its request again, and it is signed. */
export interface Approvals {
  /** The open requests that the caller made, or may decide. */
  list(caller: Caller): Promise<ApprovalRequest[]>
  /**
   * Agrees to a request. The caller must be one of its approvers, and carry its own second factor.
   * @throws `kms/no-such-approval`, `kms/forbidden`, `policy/second-factor`
   */
  approve(caller: Caller, id: string): Promise<ApprovalRequest>
  /**
   * Stops a request until it expires. Any one of its approvers may, and so may its caller.
   * @throws `kms/no-such-approval`
   */
  reject(caller: Caller, id: string): Promise<ApprovalRequest>
}
