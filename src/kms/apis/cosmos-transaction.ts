import { PubKeySchema } from '../../gen/cosmos/secp256k1_pb.js'
import {
  type AuthInfo,
  AuthInfoSchema,
  SignDocSchema,
  SignMode,
  TxBodySchema,
  TxRawSchema,
} from '../../gen/cosmos/tx_pb.js'
import { bytesToHex, equalBytes, NO_BYTES, upperHex } from '../../internal/bytes.js'
import { encodeMessage, unpackMessage } from '../../internal/protobuf.js'
import { sha256 } from '../../internal/sha256.js'
import type { SigningPlan } from '../types.js'
import { cosmosIntent, decodeExactly, invalidTransaction } from './cosmos-intent.js'

export interface CosmosSignDoc {
  chainId: string
  accountNumber: bigint
  bodyBytes: Uint8Array
  authInfoBytes: Uint8Array
}

/** The key's place among the signers. A lone signer may leave out a key that the chain knows. */
function placeOf(publicKey: Uint8Array, { signerInfos }: AuthInfo): number {
  const place = signerInfos.findIndex((signer) =>
    signer.publicKey
      ? equalBytes(unpackMessage(PubKeySchema, signer.publicKey)?.key ?? NO_BYTES, publicKey)
      : signerInfos.length === 1,
  )
  if (place < 0) throw invalidTransaction('No entry of signer_infos has this key, which GetSignTxKeys gives.')
  if (signerInfos[place]?.modeInfo?.single?.mode !== SignMode.DIRECT)
    throw invalidTransaction("The key's mode_info must be single, with SIGN_MODE_DIRECT.")
  return place
}

/** Its result is an encoded `TxRaw`. @throws `cosmos/invalid-transaction` */
export function planCosmosTransaction(doc: CosmosSignDoc, publicKey: Uint8Array): SigningPlan<Uint8Array, 'secp256k1'> {
  const { chainId, accountNumber, bodyBytes, authInfoBytes } = doc
  const [body, authInfo] = [decodeExactly(TxBodySchema, bodyBytes), decodeExactly(AuthInfoSchema, authInfoBytes)]
  if (!chainId) throw invalidTransaction('chain_id is required.')
  if (!body?.messages.length) throw invalidTransaction('tx_body must be a canonical TxBody, with at least one message.')
  if (!authInfo) throw invalidTransaction('auth_info must be a canonical AuthInfo, with no tip and no multisig.')
  const place = placeOf(publicKey, authInfo)
  const digest = sha256(encodeMessage(SignDocSchema, doc))
  const facts = {
    account_number: accountNumber,
    sequence: authInfo.signerInfos[place]?.sequence,
    digest: bytesToHex(digest),
  }

  return {
    intent: { chainId, ...cosmosIntent(body, authInfo), facts },
    // With other signers, the hash depends on signatures that are still to come.
    transactionIdOf: (raw) => (authInfo.signerInfos.length === 1 ? upperHex(sha256(raw)) : undefined),
    async sign(signer) {
      const signature = (await signer.sign(digest)).subarray(0, 64)
      const signatures = authInfo.signerInfos.map((_, i) => (i === place ? signature : NO_BYTES))
      return encodeMessage(TxRawSchema, { bodyBytes, authInfoBytes, signatures })
    },
  }
}
