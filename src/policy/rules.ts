// The fields are spelled as in the policy file.

/** One rule of a policy. docs/signer.md says what each refuses. */
export type Rule = { id: string } & (
  | { type: 'allowlist'; addresses: readonly string[]; allow_empty: boolean }
  | { type: 'value_limit'; max_value: bigint; period_seconds: number }
  | { type: 'token_limit'; token: string; max_value: bigint; period_seconds: number }
  | { type: 'rate_limit'; max_count: bigint; period_seconds: number }
  | { type: 'require_2fa'; threshold: bigint; method: FactorMethod }
  | {
      type: 'time_window'
      start_hour: number
      start_minute: number
      end_hour: number
      end_minute: number
      days: readonly number[]
    }
  | { type: 'chain_id'; chain_ids: readonly string[] }
  | { type: 'method_selector'; calls: readonly { contract?: string; selectors: readonly string[] }[] }
  | { type: 'fee_cap'; max_fee?: bigint; max_fee_per_gas?: bigint }
)

/** The kinds of second factor. */
export type FactorMethod = 'totp' | 'webauthn'

/** Rules for all keys and for each. Every rule that applies must pass. */
export interface Policy {
  globalRules: readonly Rule[]
  /** By key id. */
  keys: ReadonlyMap<string, { enabled: boolean; rules: readonly Rule[] }>
  /** Wei in a day, for each Ethereum wallet key that has no `value_limit` of its own. */
  defaultDailyLimit?: bigint
  /** Wei above which an Ethereum wallet key with no `require_2fa` of its own needs a TOTP code. */
  defaultSecondFactorAbove?: bigint
}
