import { RingsumError } from '../errors/index.js'
import type { SignerClient } from '../keys/client.js'

// @solana/kit tells its types apart by these marks, which exist only for the compiler.

/** An address, as @solana/kit types it. */
export type KitAddress = string & {
  readonly '__brand:@solana/kit': 'Address'
  readonly '__stringEncoding:@solana/kit': 'base58'
}

/** A signature by its signer's address, as @solana/kit types it. */
export type KitSignatures = Readonly<
  Record<KitAddress, Uint8Array & { readonly '__brand:@solana/kit': 'SignatureBytes' }>
>

/** A wallet key on a signer server, in the shape of @solana/kit's `TransactionPartialSigner` and `MessagePartialSigner`. */
export interface RemoteSolanaSigner {
  readonly address: KitAddress
  signTransactions(
    transactions: readonly { messageBytes: ArrayLike<number> }[],
    config?: { abortSignal?: AbortSignal },
  ): Promise<KitSignatures[]>
  signMessages(
    messages: readonly { content: ArrayLike<number> }[],
    config?: { abortSignal?: AbortSignal },
  ): Promise<KitSignatures[]>
}

/**
 * A signer for @solana/kit, whose every signature goes through the server's policy.
 * @throws `kms/wrong-curve`, and what the client throws.
 * @example
 * import { createSignerClient } from 'ringsum/keys'
 * import { createRemoteSolanaSigner } from 'ringsum/solana'
 *
 * const signer = await createRemoteSolanaSigner({ client: createSignerClient({ url, apiKey }), keyId: 'sol' })
 * const signed = await signTransactionMessageWithSigners(setTransactionMessageFeePayerSigner(signer, message))
 */
export async function createRemoteSolanaSigner(options: {
  client: SignerClient
  keyId: string
  /** Asked before each request, for the header `X-Second-Factor`. */
  secondFactor?(): string | undefined | Promise<string | undefined>
}): Promise<RemoteSolanaSigner> {
  const { client, keyId } = options
  const { curve, address } = await client.key(keyId)
  if (curve !== 'ed25519') throw new RingsumError('kms/wrong-curve', `"${keyId}" is not a Solana key.`)

  /** One at a time, so that nothing after a refusal is charged to a limit. */
  async function signEach(
    kind: 'solanaTransaction' | 'solanaMessage',
    all: readonly ArrayLike<number>[],
    signal: AbortSignal | undefined,
  ): Promise<KitSignatures[]> {
    const signed: KitSignatures[] = []
    for (const bytes of all) {
      const payload = { case: kind, value: Uint8Array.from(bytes) }
      const { signature } = await client.sign({ keyId, payload, secondFactor: await options.secondFactor?.(), signal })
      signed.push({ [address]: signature } as KitSignatures)
    }
    return signed
  }
  return {
    address: address as KitAddress,
    signTransactions: (transactions, config) =>
      signEach(
        'solanaTransaction',
        transactions.map(({ messageBytes }) => messageBytes),
        config?.abortSignal,
      ),
    signMessages: (messages, config) =>
      signEach(
        'solanaMessage',
        messages.map(({ content }) => content),
        config?.abortSignal,
      ),
  }
}
