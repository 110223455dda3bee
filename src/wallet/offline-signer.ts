// These types have the shape of CosmJS's own, so that neither package needs the other.

import { create } from '@bufbuild/protobuf'
import { base64 } from '@scure/base'
import { authInfoOf, signSignDoc, type TransactionSigner, type UnsignedTransaction } from '../cosmos/signing.js'
import { RingsumError } from '../errors/index.js'
import { FeeSchema, SignDocSchema, SignMode, TxBodySchema, TxRawSchema } from '../gen/cosmos/tx_pb.js'
import { encodeMessage } from '../internal/protobuf.js'
import { addressOf } from '../keys/address.js'
import type { Signer } from '../keys/signer.js'
import { type AminoSignDoc, aminoSignDocOf } from './amino.js'

/** One account of a CosmJS signer. */
export interface OfflineAccount {
  readonly address: string
  readonly pubkey: Uint8Array
}

/** CosmJS calls this `SignDoc`. */
export interface DirectSignDoc {
  bodyBytes: Uint8Array
  authInfoBytes: Uint8Array
  chainId: string
  accountNumber: bigint
}

/** What a wallet signed, which a person may have changed, and its signature in base64. */
export interface SignedDoc<Doc> {
  readonly signed: Doc
  readonly signature: {
    readonly pub_key: { readonly type: string; readonly value: unknown }
    readonly signature: string
  }
}

/** A CosmJS signer of protobuf, such as `DirectSecp256k1HdWallet`, or Keplr with a key of its own. */
export interface OfflineDirectSigner<Account extends OfflineAccount = OfflineAccount> {
  getAccounts(): Promise<readonly Account[]>
  signDirect(address: string, doc: DirectSignDoc): Promise<SignedDoc<DirectSignDoc>>
}

/** A CosmJS signer of Amino JSON, such as `LedgerSigner`, or Keplr in front of a Ledger. */
export interface OfflineAminoSigner {
  getAccounts(): Promise<readonly OfflineAccount[]>
  signAmino(address: string, doc: AminoSignDoc): Promise<SignedDoc<AminoSignDoc>>
}

async function signDirect(
  wallet: OfflineDirectSigner,
  { address, pubkey }: OfflineAccount,
  { body, fee, chainId, accountNumber, sequence }: UnsignedTransaction,
): Promise<Uint8Array> {
  const parts = { bodyBytes: encodeMessage(TxBodySchema, body), authInfoBytes: authInfoOf(pubkey, fee, sequence) }
  const { signed, signature } = await wallet.signDirect(address, { ...parts, chainId, accountNumber })
  const { bodyBytes, authInfoBytes } = signed
  return encodeMessage(TxRawSchema, { bodyBytes, authInfoBytes, signatures: [base64.decode(signature.signature)] })
}

async function signAmino(
  wallet: OfflineAminoSigner,
  { address, pubkey }: OfflineAccount,
  transaction: UnsignedTransaction,
): Promise<Uint8Array> {
  const { signed, signature } = await wallet.signAmino(address, aminoSignDocOf(transaction))
  const { amount, gas, granter, payer } = signed.fee
  const fee = create(FeeSchema, { amount: [...amount], gasLimit: BigInt(gas), granter, payer })
  return encodeMessage(TxRawSchema, {
    bodyBytes: encodeMessage(TxBodySchema, { ...transaction.body, memo: signed.memo }),
    authInfoBytes: authInfoOf(pubkey, fee, BigInt(signed.sequence), SignMode.LEGACY_AMINO_JSON),
    signatures: [base64.decode(signature.signature)],
  })
}

/**
 * Lets a CosmJS `OfflineSigner`, such as Keplr's or a Ledger's, sign for a wallet, a staker or a transactor. It uses
 * the signer's first account unless `address` names another. Wait for one transaction before you send the next.
 * @throws `argument/invalid` if the signer has no such account.
 * @example
 * import { createStaker } from 'ringsum/staking'
 * import { fromOfflineSigner } from 'ringsum/wallet'
 *
 * const signer = await fromOfflineSigner(await keplr.getOfflineSignerAuto('pocket'))
 * const staker = createStaker({ chain, signer })
 */
export async function fromOfflineSigner(
  wallet: OfflineDirectSigner | OfflineAminoSigner,
  { address }: { address?: string } = {},
): Promise<TransactionSigner> {
  const account = (await wallet.getAccounts()).find((one) => one.address === (address ?? one.address))
  if (!account) throw new RingsumError('argument/invalid', `The wallet has no ${address ? 'such ' : ''}account.`)
  return {
    publicKey: Uint8Array.from(account.pubkey),
    signTransaction({ body: { messages, memo, timeoutHeight }, ...rest }) {
      // Wallets that predate unordered transactions would drop those fields, so the sequence number is used instead.
      const ordered = { ...rest, body: create(TxBodySchema, { messages, memo, timeoutHeight }) }
      return 'signDirect' in wallet ? signDirect(wallet, account, ordered) : signAmino(wallet, account, ordered)
    },
  }
}

/**
 * Lets CosmJS sign with one of our signers, whether its key is in memory, on a device or behind the signer server.
 * @example
 * import { createSecp256k1Signer } from 'ringsum/keys'
 * import { toOfflineSigner } from 'ringsum/wallet'
 *
 * // `SigningStargateClient.connectWithSigner` takes this.
 * const offlineSigner = toOfflineSigner(createSecp256k1Signer({ secretKey }))
 */
export function toOfflineSigner(
  signer: Signer<'secp256k1'>,
  { addressPrefix }: { addressPrefix?: string } = {},
): OfflineDirectSigner<OfflineAccount & { algo: 'secp256k1' }> {
  const { publicKey: pubkey } = signer
  const address = addressOf(pubkey, addressPrefix)
  return {
    getAccounts: async () => [{ address, algo: 'secp256k1', pubkey }],
    async signDirect(wanted, signed) {
      if (wanted !== address) throw new RingsumError('argument/invalid', `This signer signs only for ${address}.`)
      const signature = base64.encode(await signSignDoc(signer, encodeMessage(SignDocSchema, signed)))
      const pub_key = { type: 'tendermint/PubKeySecp256k1', value: base64.encode(pubkey) }
      return { signed, signature: { pub_key, signature } }
    },
  }
}
