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

/** Only a simulation may leave the key out. */
export function authInfoOf(key: Uint8Array | undefined, fee: Fee, sequence = 0n, mode = SignMode.DIRECT): Uint8Array {
  const publicKey = key && packMessage(PubKeySchema, { key })
  const signerInfos = [{ publicKey, modeInfo: { single: { mode } }, sequence }]
  return encodeMessage(AuthInfoSchema, { signerInfos, fee })
}

/** Resolves to the 64 bytes that a Cosmos chain takes as the signature of an encoded `SignDoc`. */
export async function signSignDoc(signer: Signer, bytes: Uint8Array, signal?: AbortSignal): Promise<Uint8Array> {
  const content = (): SignedContent => ({ kind: 'cosmosSignDoc', bytes })
  return (await signer.sign(sha256(bytes), { signal, content })).subarray(0, 64)
}

/** Resolves to the bytes that a node takes. An unordered transaction has no sequence number, whatever the account's is. */
export async function signDirect(
  signer: Signer<'secp256k1'>,
  { body, fee, chainId, accountNumber, sequence }: UnsignedTransaction,
  signal?: AbortSignal,
): Promise<Uint8Array> {
  const authInfoBytes = authInfoOf(signer.publicKey, fee, body.unordered ? 0n : sequence)
  const parts = { bodyBytes: encodeMessage(TxBodySchema, body), authInfoBytes }
  const signDoc = encodeMessage(SignDocSchema, { ...parts, chainId, accountNumber })
  return encodeMessage(TxRawSchema, { ...parts, signatures: [await signSignDoc(signer, signDoc, signal)] })
}
