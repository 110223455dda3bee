/**
 * Keys in AWS KMS. Needs the package `@aws-sdk/client-kms`.
 * @example
 * import { openAwsKmsSigner } from 'ringsum/keys/aws'
 *
 * const signer = await openAwsKmsSigner({ keyId: 'alias/hot' })
 * @module ringsum/keys/aws
 */
import { disposable } from '../../internal/disposable.js'
import { requireOptional } from '../../internal/node/optional.js'
import { askDevice, createDeviceSigner, type DeviceSigner, keyOfSpki } from '../device.js'

const NAME = 'AWS KMS'
const MAX_MESSAGE_BYTES = 4096

type Call<I, O> = (input: I, options: { abortSignal: AbortSignal }) => Promise<O>

interface Client {
  getPublicKey: Call<{ KeyId: string }, { KeyId?: string; PublicKey: Uint8Array }>
  sign: Call<
    { KeyId: string; Message: Uint8Array; MessageType: string; SigningAlgorithm: string },
    { Signature: Uint8Array }
  >
  destroy(): void
}

/** Options of {@link openAwsKmsSigner}. */
export interface AwsKmsOptions {
  /** A key id, an ARN or an alias. */
  keyId: string
  /** Passed to the AWS client: `region`, `endpoint`, `credentials` and so on. Default: AWS's usual sources. */
  client?: object
}

/**
 * A signer for a key of the spec `ECC_SECG_P256K1`, `ECC_NIST_P256` or `ECC_NIST_EDWARDS25519`. It needs the rights
 * `kms:GetPublicKey` and `kms:Sign`. AWS signs at most 4,096 bytes with Ed25519.
 * @throws `package/missing`, `signer/unavailable`
 */
export async function openAwsKmsSigner({
  keyId,
  client: settings = {},
}: AwsKmsOptions): Promise<DeviceSigner & AsyncDisposable> {
  const { KMS } = requireOptional<{ KMS: new (settings: object) => Client }>('@aws-sdk/client-kms', NAME)
  const client = new KMS(settings)
  const { KeyId, ...key } = await askDevice(NAME, async (abortSignal) => {
    // An alias may be pointed at another key later, so we go on by the key's own name.
    const { KeyId = keyId, PublicKey } = await client.getPublicKey({ KeyId: keyId }, { abortSignal })
    return { KeyId, ...keyOfSpki(PublicKey) }
  }).catch((error) => {
    client.destroy()
    throw error
  })
  const how =
    key.curve === 'ed25519'
      ? { MessageType: 'RAW', SigningAlgorithm: 'ED25519_SHA_512' }
      : { MessageType: 'DIGEST', SigningAlgorithm: 'ECDSA_SHA_256' }
  return disposable(
    createDeviceSigner({
      ...key,
      name: NAME,
      format: 'der',
      async sign(Message, abortSignal) {
        if (Message.length > MAX_MESSAGE_BYTES)
          throw new Error(`it signs at most ${MAX_MESSAGE_BYTES} bytes, and this is ${Message.length}.`)
        return (await client.sign({ KeyId, Message, ...how }, { abortSignal })).Signature
      },
      close: async () => client.destroy(),
    }),
  )
}
