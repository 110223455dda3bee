import { createCipheriv, createDecipheriv, hkdfSync } from 'node:crypto'
import { x25519 } from '@noble/curves/ed25519.js'
import { RingsumError } from '../../errors/index.js'
import { bytesToHex, compareBytes, concat, equalBytes, hexToBytes, NO_BYTES, viewOf } from '../../internal/bytes.js'
import { systemRandom } from '../../internal/environment.js'
import { createEd25519Signer, type Signer } from '../../keys/index.js'
import { consensusAddressOf, verifyConsensusSignature } from '../consensus-key.js'
import { delimit } from '../delimited.js'
import { AMINO_KEYS } from '../envelope.js'
import type { PrivvalProtocol } from '../types.js'
import { type Channel, readMessage, takeFrom } from './channel.js'
import { createTranscript } from './merlin.js'

const CIPHER = 'chacha20-poly1305'
const DATA_BYTES = 1024
const FRAME_BYTES = 4 + DATA_BYTES
const TAG_BYTES = 16

/** What comes before the ephemeral key, the identity key and its signature. Both encodings are canonical. */
const PREFIXES = {
  protobuf: { ephemeral: '0a20', identity: '0a220a20', signature: '1240' },
  amino: { ephemeral: '20', identity: `0a25${AMINO_KEYS.ed25519}`, signature: '1240' },
}

export const handshakeFailed = (reason: string): RingsumError =>
  new RingsumError('privval/handshake', `Handshake failed: ${reason}`)

export const newIdentity = (): Signer<'ed25519'> => createEd25519Signer({ secretKey: systemRandom(32) })

/** The id by which the other side of a TCP link knows an identity key: 40 lower-case hex digits. */
export const peerIdOf = (publicKey: Uint8Array): string =>
  consensusAddressOf({ curve: 'ed25519', publicKey }).toLowerCase()

/** The keys of the side with the lower ephemeral key, and the challenge that both sides sign. */
export function deriveSecrets(lower: Uint8Array, upper: Uint8Array, shared: Uint8Array, protocol: PrivvalProtocol) {
  const info = 'TENDERMINT_SECRET_CONNECTION_KEY_AND_CHALLENGE_GEN'
  const material = new Uint8Array(hkdfSync('sha256', shared, NO_BYTES, info, 96))
  const keys = { lowerReceives: material.subarray(0, 32), lowerSends: material.subarray(32, 64) }
  if (protocol === 'amino') return { ...keys, challenge: material.subarray(64) }
  const transcript = createTranscript('TENDERMINT_SECRET_CONNECTION_TRANSCRIPT_HASH')
  transcript.append('EPHEMERAL_LOWER_PUBLIC_KEY', lower)
  transcript.append('EPHEMERAL_UPPER_PUBLIC_KEY', upper)
  transcript.append('DH_SECRET', shared)
  return { ...keys, challenge: transcript.draw('SECRET_CONNECTION_MAC', 32) }
}

export function nonces(): () => Uint8Array {
  let counter = 0n
  return () => {
    const nonce = Buffer.alloc(12)
    // This throws where the counter would wrap.
    nonce.writeBigUInt64LE(counter++, 4)
    return nonce
  }
}

function encrypt(plain: Channel, sendKey: Uint8Array, receiveKey: Uint8Array): Channel {
  const [sendNonce, receiveNonce] = [nonces(), nonces()]

  function seal(data: Uint8Array): Uint8Array[] {
    const frame = new Uint8Array(FRAME_BYTES)
    viewOf(frame).setUint32(0, data.length, true)
    frame.set(data, 4)
    const cipher = createCipheriv(CIPHER, sendKey, sendNonce(), { authTagLength: TAG_BYTES })
    return [cipher.update(frame), cipher.final(), cipher.getAuthTag()]
  }

  function open(sealed: Uint8Array): Uint8Array {
    const cipher = createDecipheriv(CIPHER, receiveKey, receiveNonce(), { authTagLength: TAG_BYTES })
    const frame = cipher.setAuthTag(sealed.subarray(FRAME_BYTES)).update(sealed.subarray(0, FRAME_BYTES))
    try {
      cipher.final()
    } catch {
      throw new RingsumError('privval/bad-frame', 'A frame was altered on its way.')
    }
    const length = frame.readUInt32LE(0)
    if (length > DATA_BYTES) throw new RingsumError('privval/bad-frame', `A frame claims to hold ${length} bytes.`)
    return frame.subarray(4, 4 + length)
  }

  return {
    take: takeFrom(async () => open(await plain.take(FRAME_BYTES + TAG_BYTES))),
    write(bytes) {
      const frames: Uint8Array[] = []
      for (let at = 0; at < bytes.length; at += DATA_BYTES) frames.push(...seal(bytes.subarray(at, at + DATA_BYTES)))
      return plain.write(concat(frames))
    },
  }
}

async function exchangeKeys(plain: Channel, protocol: PrivvalProtocol) {
  const { secretKey, publicKey: ours } = x25519.keygen()
  const prefix = hexToBytes(PREFIXES[protocol].ephemeral)
  const hello = delimit(concat([prefix, ours]))
  await plain.write(hello)
  const [length] = await plain.take(1)
  const body = length === hello[0] ? await plain.take(hello.length - 1) : NO_BYTES
  if (!equalBytes(body.subarray(0, prefix.length), prefix)) {
    const spoken = { 33: 'the protocol amino', 34: 'the protocol protobuf' }[length ?? 0] ?? 'no SecretConnection'
    throw handshakeFailed(`the other side speaks ${spoken}, and this side is set to ${protocol}.`)
  }
  const theirs = body.subarray(prefix.length)
  // With our own key sent back, both directions would be ours, and our signature would pass for theirs.
  if (equalBytes(ours, theirs)) throw handshakeFailed('the other side sent our own key back.')
  try {
    return { ours, theirs, shared: x25519.getSharedSecret(secretKey, theirs) }
  } catch {
    throw handshakeFailed('the other side sent a key of low order.')
  } finally {
    secretKey.fill(0)
  }
}

/** Encrypts `plain` as CometBFT's SecretConnection does, and learns who is on the other side. Both sides act alike. */
export async function openSecretConnection(
  plain: Channel,
  { identity, protocol }: { identity: Signer<'ed25519'>; protocol: PrivvalProtocol },
): Promise<{ channel: Channel; peerId: string }> {
  const { ours, theirs, shared } = await exchangeKeys(plain, protocol)
  const isLower = compareBytes(ours, theirs) < 0
  const [lower, upper] = isLower ? [ours, theirs] : [theirs, ours]
  const { lowerSends, lowerReceives, challenge } = deriveSecrets(lower, upper, shared, protocol)
  const channel = isLower ? encrypt(plain, lowerSends, lowerReceives) : encrypt(plain, lowerReceives, lowerSends)

  const prefixes = PREFIXES[protocol]
  const proofOf = (publicKey: Uint8Array, signature: Uint8Array): Uint8Array =>
    concat([hexToBytes(prefixes.identity), publicKey, hexToBytes(prefixes.signature), signature])
  await channel.write(delimit(proofOf(identity.publicKey, await identity.sign(challenge))))
  const proof = await readMessage(channel, DATA_BYTES)
  const [publicKey, signature] = [proof.subarray(-98, -66), proof.subarray(-64)]
  const isProven =
    equalBytes(proof, proofOf(publicKey, signature)) &&
    verifyConsensusSignature({ key: { curve: 'ed25519', publicKey }, signBytes: challenge, signature })
  if (!isProven)
    throw handshakeFailed(`the other side did not prove that it holds the Ed25519 key ${bytesToHex(publicKey)}.`)
  return { channel, peerId: peerIdOf(publicKey) }
}
