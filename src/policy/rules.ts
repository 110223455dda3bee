// The fields are spelled as in the policy file.

/** The requests that a rule is for. Without any of these fields it is for all. */
export interface RuleScope {
  callers?: readonly string[]
  /** Chain ids, or the families `evm`, `solana` and `cosmos`. */
  chains?: readonly string[]
  /** The rule sees only what goes to these. */
  payees?: readonly string[]
  /** The rule does not see what goes to these. */
  except_payees?: readonly string[]
}

/** What an argument must be. Values are text: digits, hex in lower case, `true` or `false`, or `self` for an address. */
export interface ArgumentCondition {
  one_of?: readonly string[]
  min?: bigint
  max?: bigint
}

/** One entry of a `method_selector` rule: calls by their selectors, or one method with conditions on its arguments. */
export interface ListedCall {
  contract?: string
  selectors: readonly string[]
  /** A signature as Solidity writes it. */
  function?: string
  /** An EIP-712 type, followed by the types that it uses. */
  typed_data?: string
  /** By an argument's path, such as `params.recipient` or `path[0]`. */
  where?: Readonly<Record<string, ArgumentCondition>>
}

/** One rule of a policy. docs/policy.md says what each refuses. */
export type Rule = { id: string } & RuleScope &
  (
    | { type: 'allowlist'; addresses: readonly string[]; allow_empty: boolean }
    | { type: 'denylist'; addresses: readonly string[] }
    | { type: 'value_limit'; max_value: bigint; period_seconds: number; rolling?: boolean }
    | { type: 'token_limit'; token: string; max_value: bigint; period_seconds: number; rolling?: boolean }
    | { type: 'fee_limit'; max_value: bigint; period_seconds: number; rolling?: boolean }
    | { type: 'rate_limit'; max_count: bigint; period_seconds: number; rolling?: boolean }
    | { type: 'require_2fa'; threshold: bigint; method: FactorMethod }
    | {
        type: 'require_approval'
        threshold: bigint
        token?: string
        approvers: readonly string[]
        min_approvals: number
        expires_after_seconds: number
      }
    | {
        type: 'time_window'
        start_hour: number
        start_minute: number
        end_hour: number
        end_minute: number
        days: readonly number[]
      }
    | { type: 'chain_id'; chain_ids: readonly string[] }
    | { type: 'method_selector'; calls: readonly ListedCall[] }
    | { type: 'fee_cap'; max_fee?: bigint; max_fee_per_gas?: bigint }
  )

export type RuleOf<T extends Rule['type']> = Extract<Rule, { type: T }>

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
  /** A wallet or raw key signs only if it has an entry, and only what a rule provides for. */
  denyByDefault?: boolean
  /** The only EVM chain that anything is signed for, by any API. */
  evmChainId?: bigint
  /** Likely mistakes that do not stop the policy from loading, each with its line. */
  warnings?: readonly string[]
  /** Names the policy in the audit log. For a file it is `sha256:` and the hash of its text. */
  hash?: string
}
