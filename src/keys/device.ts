import { ed25519 } from '@noble/curves/ed25519.js'
import { p256 } from '@noble/curves/nist.js'
import { secp256k1 } from '@noble/curves/secp256k1.js'
import { messageOf, RingsumError } from '../errors/index.js'
import { bytesToHex, concat, equalBytes, requireBytes, utf8 } from '../internal/bytes.js'
import { sha256 } from '../internal/sha256.js'
import { abortable } from '../internal/wait.js'
import { CURVES, type Curve, type Signer } from './signer.js'

export const DEVICE_TIMEOUT_MS = 10_000

/** A {@link Signer} whose key is kept elsewhere. Each signature is verified before it is returned. */
export interface DeviceSigner extends Signer {
  /** Resolves if the key can sign now. */
  check(): Promise<void>
  close(): Promise<void>
}

export interface DeviceKey {
  curve: Curve
  publicKey: Uint8Array
}

/** What a provider supplies. Its ECDSA signatures may have a high s, and have no recovery bit. */
export interface Device extends DeviceKey, Pick<Signer, 'signsOnlyVotes'> {
  /** For errors, such as `AWS KMS`. */
  name: string
  format: 'der' | 'compact'
  sign(data: Uint8Array, signal: AbortSignal): Promise<Uint8Array>
  /** Default: signs a probe, since the right to read a key is not the right to sign with it. */
  check?(signal: AbortSignal): Promise<void>
  close?(): Promise<void>
}

const ecdsaOf = (curve: Curve): typeof secp256k1 => (curve === 'p256' ? p256 : secp256k1)

export function deviceKeyOf(curve: Curve, point: Uint8Array): DeviceKey {
  if (curve === 'ed25519') return { curve, publicKey: Uint8Array.from(point) }
  try {
    return { curve, publicKey: ecdsaOf(curve).Point.fromBytes(point).toBytes(true) }
  } catch (cause) {
    throw new RingsumError('key/invalid', `The device's public key is not a point on ${curve}.`, { cause })
  }
}

/** Each curve's object identifier, in DER. */
const IDENTIFIERS = { secp256k1: '06052b8104000a', p256: '06082a8648ce3d030107', ed25519: '06032b6570' } as const

export function curveNamedIn(der: Uint8Array): Curve {
  const hex = bytesToHex(der)
  const curve = CURVES.find((curve) => hex.includes(IDENTIFIERS[curve]))
  if (curve) return curve
  throw new RingsumError('key/invalid', 'The key is not on secp256k1, P-256 or Ed25519.')
}

/** Reads a SubjectPublicKeyInfo, which ends in its point. */
export function keyOfSpki(der: Uint8Array): DeviceKey {
  const curve = curveNamedIn(der.subarray(0, -32).subarray(0, 23))
  return deviceKeyOf(curve, der.subarray(curve === 'ed25519' ? -32 : der.length > 65 ? -65 : -33))
}

/** The signature as a {@link Signer} gives it, if it is this key's over this data. */
export function verifiedSignature(
  { curve, publicKey }: DeviceKey,
  data: Uint8Array,
  given: Uint8Array,
  format: Device['format'],
): Uint8Array | undefined {
  try {
    if (curve === 'ed25519')
      return ed25519.verify(given, data, publicKey, { zip215: false }) ? Uint8Array.from(given) : undefined
    const { Signature, Point } = ecdsaOf(curve)
    const parsed = Signature.fromBytes(given, format)
    const low = parsed.hasHighS() ? new Signature(parsed.r, Point.Fn.neg(parsed.s)) : parsed
    // Only a valid signature recovers the key, so finding the bit is the check as well.
    const bit = [0, 1].find((bit) =>
      equalBytes(low.addRecoveryBit(bit).recoverPublicKey(data).toBytes(true), publicKey),
    )
    return bit === undefined ? undefined : concat([low.toBytes('compact'), [bit]])
  } catch {
    return undefined
  }
}

/** One exchange with a device, under a deadline. @throws `signer/unavailable`, or the signal's reason. */
export async function askDevice<T>(
  name: string,
  ask: (signal: AbortSignal) => Promise<T>,
  signal?: AbortSignal,
): Promise<T> {
  const deadline = AbortSignal.any([AbortSignal.timeout(DEVICE_TIMEOUT_MS), ...(signal ? [signal] : [])])
  try {
    return await abortable(ask(deadline), deadline)
  } catch (cause) {
    signal?.throwIfAborted()
    const reason = deadline.aborted ? `no answer within ${DEVICE_TIMEOUT_MS} ms` : messageOf(cause)
    throw new RingsumError('signer/unavailable', `${name}: ${reason}`, { cause })
  }
}

export function createDeviceSigner(device: Device): DeviceSigner {
  const { name, curve, publicKey, format, check } = device
  const sign: Signer['sign'] = async (data, { signal } = {}) => {
    requireBytes('data', data, curve === 'ed25519' ? undefined : 32)
    const given = await askDevice(name, (deadline) => device.sign(data, deadline), signal)
    const signature = verifiedSignature(device, data, given, format)
    if (signature) return signature
    throw new RingsumError('signer/bad-signature', `${name} gave a signature that does not verify, so it is withheld.`)
  }
  return {
    curve,
    publicKey,
    signsOnlyVotes: device.signsOnlyVotes,
    sign,
    check: async () => void (await (check ? askDevice(name, check) : sign(sha256(utf8('ringsum health check'))))),
    close: async () => device.close?.(),
  }
}
