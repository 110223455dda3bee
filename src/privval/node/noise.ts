// The dialling side of Noise_XX_25519_ChaChaPoly_SHA256 with libp2p's payload, which CometBFT 0.40 runs straight on TCP.
import { hkdfSync } from 'node:crypto'
import { chacha20poly1305 } from '@noble/ciphers/chacha.js'
import { x25519 } from '@noble/curves/ed25519.js'
import { RingsumError } from '../../errors/index.js'
import { NoiseHandshakePayloadSchema } from '../../gen/tendermint/privval_pb.js'
import { concat, NO_BYTES, utf8, viewOf } from '../../internal/bytes.js'
import { orNothing } from '../../internal/or-nothing.js'
import { decodeMessage, encodeMessage } from '../../internal/protobuf.js'
import { sha256 } from '../../internal/sha256.js'
import type { Signer } from '../../keys/index.js'
import { type Channel, takeFrom } from './channel.js'
import { encodeNoiseKey, isSignedByNoiseKey, keyInNoisePeerId } from './noise-identity.js'
import { handshakeFailed, nonces } from './secret-connection.js'

const KEY_BYTES = 32
const TAG_BYTES = 16
const MAX_DATA_BYTES = 0xffff - TAG_BYTES

interface Cipher {
  seal(data: Uint8Array, associated?: Uint8Array): Uint8Array
  open(sealed: Uint8Array, associated?: Uint8Array): Uint8Array
}

function cipherOf(key: Uint8Array): Cipher {
  const nextNonce = nonces()
  return {
    seal: (data, associated) => chacha20poly1305(key, nextNonce(), associated).encrypt(data),
    open(sealed, associated) {
      const data = orNothing(() => chacha20poly1305(key, nextNonce(), associated).decrypt(sealed))
      if (data) return data
      throw new RingsumError('privval/bad-frame', 'A frame was altered on its way.')
    },
  }
}

/** This is the specification's SymmetricState, with an empty prologue. */
function createSymmetricState() {
  // The name is exactly as long as a hash, so it stands for itself.
  let chainingKey = utf8('Noise_XX_25519_ChaChaPoly_SHA256')
  let hash = sha256(chainingKey)
  let cipher: Cipher

  function derive(input: Uint8Array): [Uint8Array, Uint8Array] {
    const output = new Uint8Array(hkdfSync('sha256', input, chainingKey, NO_BYTES, 2 * KEY_BYTES))
    return [output.subarray(0, KEY_BYTES), output.subarray(KEY_BYTES)]
  }
  function mixHash(data: Uint8Array): Uint8Array {
    hash = sha256(concat([hash, data]))
    return data
  }
  return {
    mixHash,
    mixKey(secretKey: Uint8Array, publicKey: Uint8Array): void {
      const shared = orNothing(() => x25519.getSharedSecret(secretKey, publicKey))
      if (!shared) throw handshakeFailed("the node's key is short, or of low order.")
      const [next, key] = derive(shared)
      chainingKey = next
      cipher = cipherOf(key)
    },
    encryptAndHash: (data: Uint8Array): Uint8Array => mixHash(cipher.seal(data, hash)),
    decryptAndHash(sealed: Uint8Array): Uint8Array {
      const data = cipher.open(sealed, hash)
      mixHash(sealed)
      return data
    },
    split: () => derive(NO_BYTES).map(cipherOf) as [sending: Cipher, receiving: Cipher],
  }
}

const framed = (data: Uint8Array): Uint8Array => concat([[data.length >> 8, data.length & 0xff], data])
const readFrame = async (plain: Channel): Promise<Uint8Array> => plain.take(viewOf(await plain.take(2)).getUint16(0))

/** An identity vouches for a Noise key by signing this. */
const claimTo = (staticKey: Uint8Array): Uint8Array => concat([utf8('noise-libp2p-static-key:'), staticKey])

function encrypt(plain: Channel, sending: Cipher, receiving: Cipher): Channel {
  return {
    take: takeFrom(async () => receiving.open(await readFrame(plain))),
    write(bytes) {
      const frames: Uint8Array[] = []
      for (let at = 0; at < bytes.length; at += MAX_DATA_BYTES)
        frames.push(framed(sending.seal(bytes.subarray(at, at + MAX_DATA_BYTES))))
      return plain.write(concat(frames))
    },
  }
}

/** The node proves that it is `peerId` before we say who we are. */
export async function openNoise(plain: Channel, identity: Signer<'ed25519'>, peerId: string): Promise<Channel> {
  const state = createSymmetricState()
  const [ephemeral, ours] = [x25519.keygen(), x25519.keygen()]

  // -> e
  await plain.write(framed(state.mixHash(ephemeral.publicKey)))
  state.mixHash(NO_BYTES)

  // <- e, ee, s, es
  const reply = await readFrame(plain)
  const payloadAt = 2 * KEY_BYTES + TAG_BYTES
  const theirEphemeral = state.mixHash(reply.subarray(0, KEY_BYTES))
  state.mixKey(ephemeral.secretKey, theirEphemeral)
  const theirStatic = state.decryptAndHash(reply.subarray(KEY_BYTES, payloadAt))
  state.mixKey(ephemeral.secretKey, theirStatic)
  const payload = decodeMessage(NoiseHandshakePayloadSchema, state.decryptAndHash(reply.subarray(payloadAt)))
  const expected = keyInNoisePeerId(peerId)
  if (!expected || !payload || !isSignedByNoiseKey(expected, claimTo(theirStatic), payload.identitySig)) {
    const advice = "The node's `show-node-id --libp2p` prints its id."
    throw new RingsumError('privval/wrong-peer', `The node's id is not ${peerId}. ${advice}`)
  }

  // -> s, se
  const sealedStatic = state.encryptAndHash(ours.publicKey)
  state.mixKey(ours.secretKey, theirEphemeral)
  const proof = encodeMessage(NoiseHandshakePayloadSchema, {
    identityKey: encodeNoiseKey(identity.publicKey),
    identitySig: await identity.sign(claimTo(ours.publicKey)),
  })
  await plain.write(framed(concat([sealedStatic, state.encryptAndHash(proof)])))
  return encrypt(plain, ...state.split())
}
