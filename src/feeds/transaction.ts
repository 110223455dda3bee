import { RingsumError } from '../errors/index.js'
import type { Curve, Signer } from '../keys/index.js'

/** A transaction that lacks only its signature. */
export interface PriceTransaction<Signed = Uint8Array> {
  readonly curve: Curve
  /** What `Signer.sign` takes. */
  readonly digest: Uint8Array
  /** The most that it can cost, in the chain's smallest coin. On ICON that is in steps, and on Flow in compute units. */
  readonly maxFee: bigint
  /** The transaction as its chain takes it, given what `Signer.sign` returned. */
  withSignature(signature: Uint8Array): Signed
}

/**
 * Signs a transaction of any chain. It checks no TSS signature and no route: the signer server does.
 * @throws `feeds/wrong-curve`
 * @example
 * import { signPriceTransaction } from 'ringsum/feeds'
 * import { buildXrplTransaction } from 'ringsum/feeds/xrpl'
 *
 * const blob = await signPriceTransaction({ transaction: buildXrplTransaction(fields), signer })
 */
export async function signPriceTransaction<Signed>(options: {
  transaction: PriceTransaction<Signed>
  signer: Signer
  signal?: AbortSignal
}): Promise<Signed> {
  const { transaction, signer, signal } = options
  if (signer.curve !== transaction.curve) {
    throw new RingsumError('feeds/wrong-curve', `This chain needs a key on ${transaction.curve}, not ${signer.curve}.`)
  }
  return transaction.withSignature(await signer.sign(transaction.digest, { signal }))
}
