import type { TypedData } from '../evm/typed-data.js'

/** What a signature would do, as far as its bytes tell. Rules see this, and never the bytes. */
export interface Intent {
  /** As text. `0` is a signature that is good on every chain; none, one to which no chain applies. */
  chainId?: string
  transfers?: readonly Transfer[]
  calls?: readonly Call[]
  /** The most that it can pay in fees, in the chain's smallest unit. */
  maxFee?: bigint
  maxFeePerGas?: bigint
  /** Whoever submits the signature collects its fee, as with a user operation. So the caller could pay itself. */
  feeGoesToSubmitter?: boolean
  /** Of a key's signatures with one slot, such as a chain and a nonce, only one can take effect. Limits count the largest. */
  slot?: string
  /** The bytes could stand for anything, as a bare hash can. Every rule about content refuses it. */
  blind?: boolean
  /** For the audit log. A hash of what is signed belongs here, since a WebAuthn approval is bound to the intent. */
  facts?: Readonly<Record<string, string | number | bigint | boolean | undefined>>
}

/** Value that leaves the key's account, or that `to` is allowed to take from it. */
export interface Transfer {
  to: string
  amount: bigint
  /** A contract, mint or denomination. None for the chain's own coin; empty if the bytes do not say which token. */
  token?: string
  /** The account that pays, where that is not the key's own but one that it commands, such as a Safe. */
  from?: string
  /** The IBC channel that it leaves by. */
  channel?: string
  /** It sets an allowance. With an amount of 0 it withdraws one, and nobody gains. */
  isAllowance?: boolean
  /** `to` is a contract that says it will pay this on, in transfers that the intent also lists. */
  isPassedOn?: boolean
  /** The bytes do not say who `to` is, as with an entry of a Solana lookup table. */
  isUnresolved?: boolean
  /** Where `to` is an account that a wallet owns: whether this wallet does. */
  isOwnedBy?(address: string): boolean
}

/** Code that the signature would run. */
export interface Call {
  /** None where the chain has no such thing, as for a Cosmos message. */
  contract?: string
  /** The leading bytes of its data in hex, or a name such as a message's type URL. */
  method: string
  /** Whether `transfers` tell all that it does. */
  decoded: boolean
  /** It is given the key's authority over the chain's own coin too, so that no value limit can bound it. */
  unbounded?: boolean
  /** The account that calls, where that is not the key's own. */
  from?: string
  /** Gives its call data or its typed data, for conditions on arguments. It is a function so that it is never logged. */
  input?(): Uint8Array | TypedData
}

/** A request, as the rules see it. */
export interface PolicyRequest {
  keyId: string
  /** Such as `evm.transaction`. */
  operation: string
  intent: Intent
  /** Milliseconds since 1970. */
  now: number
  /** The caller's id. Without it, the rules of every caller may refuse, and none of them vouches. */
  caller?: string
  /** The key's address, which it may always pay, and which `self` stands for. */
  address?: string
}
