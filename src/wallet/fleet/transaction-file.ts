// The JSON in which pocketd passes a transaction from `--generate-only` through `tx sign` to `tx broadcast`.

import { create, createRegistry, fromBinary, type JsonValue, type Registry, toJsonString } from '@bufbuild/protobuf'
import { timestampDate } from '@bufbuild/protobuf/wkt'
import type { Chain } from '../../chain/index.js'
import { LIFETIME_SECONDS } from '../../cosmos/drafter.js'
import type { IncludedTx, UnsignedTransaction } from '../../cosmos/index.js'
import { encodeCosmosJson } from '../../cosmos/json.js'
import { land } from '../../cosmos/landing.js'
import { signDirect } from '../../cosmos/signing.js'
import { isRingsumError, RingsumError } from '../../errors/index.js'
import { PubKeySchema } from '../../gen/cosmos/secp256k1_pb.js'
import { AuthInfoSchema, type Tx, TxBodySchema, TxRawSchema, TxSchema } from '../../gen/cosmos/tx_pb.js'
import { hexToBytes, upperHex } from '../../internal/bytes.js'
import { systemClock } from '../../internal/environment.js'
import { parseJson } from '../../internal/json-text.js'
import { encodeMessage } from '../../internal/protobuf.js'
import { sha256 } from '../../internal/sha256.js'
import { addressOf } from '../../keys/address.js'
import type { Signer } from '../../keys/signer.js'
import { requireChain, TIMEOUT_BLOCKS } from '../../staking/staker.js'
import { describeCoins, describedTypes, describeMessage } from './summary.js'

/** A transaction of one signer, on its way to a key that is kept offline, or back from it. */
export interface TransactionFile {
  /** The address that must sign. */
  readonly signer: string
  readonly isSigned: boolean
  /** All that it does and costs, in lines for a person to read. They may hold any text that the file does. */
  readonly summary: readonly string[]
  /**
   * Gives the text of the signed file. It needs no node.
   * @throws `cosmos/invalid-transaction` if the file is signed already, or is not this key's to sign.
   */
  sign(
    signer: Signer<'secp256k1'>,
    account: Pick<UnsignedTransaction, 'chainId' | 'accountNumber' | 'sequence'>,
  ): Promise<string>
  /**
   * Resolves once a block holds the signed transaction and it has succeeded. It can take effect only once, so this is
   * safe to repeat.
   * @throws `cosmos/invalid-transaction` if it is not signed, `staking/wrong-chain`, and the `tx/` codes of a transactor's `send`.
   */
  broadcast(chain: Chain, options?: { chainId?: string; signal?: AbortSignal }): Promise<IncludedTx>
}

const types = (): Registry => createRegistry(PubKeySchema, ...describedTypes())
const invalid = (problem: string): RingsumError => new RingsumError('cosmos/invalid-transaction', problem)

const textOf = (tx: Tx): string =>
  toJsonString(TxSchema, tx, { registry: types(), useProtoFieldName: true, alwaysEmitImplicit: true })

export const formatUnsigned = ({ body, fee }: UnsignedTransaction): string =>
  textOf(create(TxSchema, { body, authInfo: { fee } }))

function readTx(text: string): Tx {
  const json = parseJson(text)
  if (json === undefined) throw invalid('This is not JSON. Give a file that --generate-only or `sign` wrote.')
  try {
    return fromBinary(TxSchema, encodeCosmosJson(TxSchema, json as JsonValue, types(), 'tx'))
  } catch (error) {
    if (!isRingsumError(error, 'cosmos/invalid-json')) throw error
    const problem = error.message.replace(
      /the signer does not know (\S+), .*/,
      '$1 is not known here. Use pocketd for it.',
    )
    throw invalid(`This is no transaction that can be read: ${problem}`)
  }
}

/**
 * Reads a transaction in pocketd's JSON, signed or not. It takes payments, fee grants and every staking message.
 * @throws `cosmos/invalid-transaction` for anything that its summary could not show in full.
 * @example
 * import { readFile } from 'node:fs/promises'
 * import { parseTransactionFile } from 'ringsum/wallet/fleet'
 *
 * const file = parseTransactionFile(await readFile('unsigned.json', 'utf8'))
 * console.log(file.summary.join('\n'))
 * const signed = await file.sign(signer, { chainId: 'pocket', accountNumber: 12n, sequence: 0n })
 */
export function parseTransactionFile(text: string): TransactionFile {
  const { body, authInfo, signatures } = readTx(text)
  const fee = authInfo?.fee
  const messages = body?.messages.map(describeMessage) ?? []
  const signer = messages[0]?.signer
  if (!body || !authInfo || !fee || signer === undefined) throw invalid('The transaction has no message, or no fee.')
  if (messages.some((message) => message.signer !== signer) || (fee.payer || signer) !== signer)
    throw invalid('The transaction needs more than one signer. Use pocketd for it.')
  if (body.extensionOptions.length + body.nonCriticalExtensionOptions.length > 0)
    throw invalid('The transaction has extension options, which Pocket does not use.')
  const isSigned = signatures.length > 0
  const details = [
    ...messages.map((message) => message.text),
    `Costs ${describeCoins(fee.amount)} for gas${fee.granter && `, which ${fee.granter} pays`}.`,
    body.memo && `Has the memo ${JSON.stringify(body.memo)}.`,
    body.timeoutHeight > 0n && `Expires after block ${body.timeoutHeight}.`,
    body.timeoutTimestamp && `Expires at ${timestampDate(body.timeoutTimestamp).toISOString()}.`,
  ]

  return {
    signer,
    isSigned,
    summary: [`A transaction of ${signer}`, ...details.flatMap((line) => (line ? `  ${line}` : []))],
    async sign(key, account) {
      if (isSigned) throw invalid('The transaction is signed already.')
      if (addressOf(key.publicKey) !== signer) throw invalid(`Only ${signer} can sign this transaction.`)
      const raw = fromBinary(TxRawSchema, await signDirect(key, { ...account, body, fee }))
      const signed = { body, authInfo: fromBinary(AuthInfoSchema, raw.authInfoBytes), signatures: raw.signatures }
      return textOf(create(TxSchema, signed))
    },
    async broadcast(chain, { chainId, signal } = {}) {
      if (!isSigned) throw invalid('The transaction is not signed yet.')
      await requireChain(chain, chainId)
      const parts = {
        bodyBytes: encodeMessage(TxBodySchema, body),
        authInfoBytes: encodeMessage(AuthInfoSchema, authInfo),
      }
      const bytes = encodeMessage(TxRawSchema, { ...parts, signatures })
      const hash = upperHex(sha256(bytes))
      const earlier = await chain.rpc.findTx(hexToBytes(hash))
      if (earlier?.code === 0) return earlier
      if (earlier) throw new RingsumError('tx/failed', `The transaction failed: ${earlier.log}`, { details: { hash } })
      const signedAt = await chain.height({ fresh: true })
      const wait = {
        signedAt,
        timeoutHeight: signedAt + TIMEOUT_BLOCKS,
        expiresAt: systemClock.now() + LIFETIME_SECONDS * 1000,
      }
      return land(chain, { ...wait, bytes, hash, fee: 0n }, { clock: systemClock, signal }).catch((error) => {
        if (!isRingsumError(error, 'tx/not-included')) throw error
        // Unlike our own transactions it has no expiry, so the end of the wait proves nothing.
        const message = `${hash} is in no block yet, and may still take effect. Broadcasting it again is safe.`
        throw new RingsumError('tx/unconfirmed', message, { details: { hash } })
      })
    },
  }
}
