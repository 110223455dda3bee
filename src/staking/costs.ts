import { type Any, timestampFromMs } from '@bufbuild/protobuf/wkt'
import type { Chain } from '../chain/index.js'
import { feeFor, type GasPrice } from '../cosmos/fees.js'
import { query, required } from '../cosmos/query.js'
import { PubKeySchema } from '../gen/cosmos/secp256k1_pb.js'
import { AuthInfoSchema, SignMode, TxBodySchema, TxRawSchema, Service as TxService } from '../gen/cosmos/tx_pb.js'
import { NO_BYTES } from '../internal/bytes.js'
import { encodeMessage, packMessage } from '../internal/protobuf.js'
import type { ProofParams } from '../relay/index.js'
import { amountOf } from './coins.js'

/** What the real chain uses for one message in a transaction of its own. A proof of a large request uses more. */
export const CLAIM_GAS = 96_000n
export const PROOF_GAS = 175_000n
const SIMULATED_LIFETIME_MS = 5 * 60_000

/** The fee for this much gas, once the transactor's margin is added. */
export function gasFee(gas: bigint, price: GasPrice | undefined, gasAdjustment = 1.5): bigint {
  return BigInt(feeFor(BigInt(Math.ceil(Number(gas) * gasAdjustment)), price)[0]?.amount ?? 0)
}

/**
 * How many more claims, each with a proof, an operator's balance pays for: `Infinity` where both are free. It is an
 * estimate: batches and claims that need no proof cost less, and proofs of large requests more.
 * @example
 * const left = affordableProofs({ balance: await chain.balance(address), gasPrice, params: await chain.proofParams() })
 */
export function affordableProofs(options: {
  balance: bigint
  gasPrice: GasPrice | undefined
  /** Default 1.5. */
  gasAdjustment?: number
  params: ProofParams
}): number {
  const { balance, gasPrice, gasAdjustment, params } = options
  const fees = gasFee(CLAIM_GAS, gasPrice, gasAdjustment) + gasFee(PROOF_GAS, gasPrice, gasAdjustment)
  const each = fees + amountOf(params.proofSubmissionFee)
  // The chain wants an operator to hold more than the proof's fee, so the last upokt cannot be spent.
  if (balance <= 0n) return 0
  return each === 0n ? Number.POSITIVE_INFINITY : Number((balance - 1n) / each)
}

/** Has the node run a message without a signature, in the form that the transactor would send it. */
export async function simulateGas(
  chain: Chain,
  { message, publicKey, price }: { message: Any; publicKey: Uint8Array; price: GasPrice | undefined },
): Promise<bigint> {
  const { time } = await chain.block(await chain.height())
  const timeoutTimestamp = timestampFromMs(time.getTime() + SIMULATED_LIFETIME_MS)
  const signerInfo = {
    publicKey: packMessage(PubKeySchema, { key: publicKey }),
    modeInfo: { single: { mode: SignMode.DIRECT } },
  }
  const txBytes = encodeMessage(TxRawSchema, {
    bodyBytes: encodeMessage(TxBodySchema, { messages: [message], unordered: true, timeoutTimestamp }),
    authInfoBytes: encodeMessage(AuthInfoSchema, { signerInfos: [signerInfo], fee: { amount: feeFor(1n, price) } }),
    signatures: [NO_BYTES],
  })
  return required((await query(chain.transport, TxService.method.simulate, { txBytes })).gasInfo, 'gas').gasUsed
}

/** Whether a node with this minimum takes this price. */
export function meetsMinimumGasPrice(price: GasPrice, minimum: GasPrice | undefined): boolean {
  if (!minimum || minimum.numerator === 0n) return true
  return price.denom === minimum.denom && price.numerator * minimum.denominator >= minimum.numerator * price.denominator
}

/** A price as `parseGasPrice` reads it. */
export function formatGasPrice({ numerator, denominator, denom }: GasPrice): string {
  const fraction = `${denominator + (numerator % denominator)}`.slice(1).replace(/0+$/, '')
  return `${numerator / denominator}${fraction && `.${fraction}`}${denom}`
}
