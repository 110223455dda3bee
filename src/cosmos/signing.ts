import { PubKeySchema } from '../gen/cosmos/secp256k1_pb.js'
import {
  AuthInfoSchema,
  type Fee,
  SignDocSchema,
  SignMode,
  type TxBody,
  TxBodySchema,
  TxRawSchema,
} from '../gen/cosmos/tx_pb.js'
import { encodeMessage, packMessage } from '../internal/protobuf.js'
import { sha256 } from '../internal/sha256.js'
import type { SignedContent, Signer } from '../keys/signer.js'

/** All that the signature of a transaction covers. */
export interface UnsignedTransaction {
  body: TxBody
  fee: Fee
  chainId: string
  accountNumber: bigint
  /** The account's next sequence number. */
  sequence: bigint
}

/** A wallet that is shown a whole transaction, and not a digest, because a person approves it and may change its fee. */
export interface TransactionSigner {
  /** The 33 compressed bytes of a secp256k1 key. */
  readonly publicKey: Uint8Array
  /** Resolves to the bytes of the signed transaction, as a node takes them. */
  signTransaction(transaction: UnsignedTransaction): Promise<Uint8Array>
}

export function authInfoOf(key: Uint8Array, fee: Fee, sequence = 0n, mode = SignMode.DIRECT): Uint8Array {
  const signerInfos = [{ publicKey: packMessage(PubKeySchema, { key }), modeInfo: { single: { mode } }, sequence }]
  return encodeMessage(AuthInfoSchema, { signerInfos, fee })
}

/** Resolves to the 64 bytes that a Cosmos chain takes as the signature of an encoded `SignDoc`. */
export async function signSignDoc(signer: Signer, bytes: Uint8Array, signal?: AbortSignal): Promise<Uint8Array> {
  const content = (): SignedContent => ({ kind: 'cosmosSignDoc', bytes })
  return (await signer.sign(sha256(bytes), { signal, content })).subarray(0, 64)
}

export async function signUnordered(
  signer: Signer<'secp256k1'>,
  { body, fee, chainId, accountNumber }: UnsignedTransaction,
  signal?: AbortSignal,
): Promise<Uint8Array> {
  const parts = { bodyBytes: encodeMessage(TxBodySchema, body), authInfoBytes: authInfoOf(signer.publicKey, fee) }
  const signDoc = encodeMessage(SignDocSchema, { ...parts, chainId, accountNumber })
  return encodeMessage(TxRawSchema, { ...parts, signatures: [await signSignDoc(signer, signDoc, signal)] })
}
