import type { Engine } from '../curve/index.js'
import {
  blankRingSignature,
  invalidMember,
  MAX_RING_SIZE,
  parseRingSignature,
  ringSignatureLength,
  signerIndexIn,
} from '../curve/ring-format.js'
import { RingsumError } from '../errors/index.js'
import { equalBytes, isBytes, requireBytes } from '../internal/bytes.js'
import type { Random } from '../internal/environment.js'
import { type Base, Bases } from './bases.js'
import type { Address, KernelExports } from './exports.js'
import { KernelMemory } from './memory.js'
import { Secrets } from './secrets.js'

/** The part of the byte limit that goes to the tables of our own ring keys. */
const SIGNERS_SHARE = 0.05

const compressed = (key: Uint8Array): Uint8Array => key.subarray(0, 33).with(0, 2 + ((key[64] as number) & 1))

/** An {@link Engine} on one instance of the kernel. */
export function engineOn(wasm: KernelExports, random: Random, cacheBytes: number): Engine {
  const memory = new KernelMemory(wasm)
  const bases = new Bases(wasm, memory, cacheBytes * (1 - SIGNERS_SHARE))
  const secrets = new Secrets(wasm, memory, bases.generator, random, cacheBytes * SIGNERS_SHARE)
  const { generator } = bases
  const DIGEST = wasm.DIGEST.value
  const EXCHANGE = wasm.EXCHANGE.value
  const SIGNATURE = memory.allocate(ringSignatureLength(MAX_RING_SIZE))
  const BASE_LIST = memory.allocate(4 * (2 + 2 * MAX_RING_SIZE))

  /** Each Pᵢ and Hp(Pᵢ) in turn, or `undefined` if a key is not a point. */
  function basesOf(ring: readonly Uint8Array[]): Base[] | undefined {
    const members: Base[] = []
    for (const publicKey of ring) {
      const point = bases.point(publicKey)
      if (!point) return undefined
      members.push(point, bases.hashPoint(point, publicKey))
    }
    return members
  }

  function placeRing(signature: Uint8Array, digest: Uint8Array, keyImage: Address, members: readonly Base[]): void {
    memory.write(SIGNATURE, signature)
    memory.write(DIGEST, digest)
    memory.writeAddress(BASE_LIST, generator.address)
    memory.writeAddress(BASE_LIST + 4, keyImage)
    for (const [i, { address }] of members.entries()) memory.writeAddress(BASE_LIST + 8 + 4 * i, address)
  }

  const verifyEcdsa: Engine['verifyEcdsa'] = ({ signature, digest, publicKey }) => {
    const point = isBytes(signature, 64) && isBytes(digest, 32) && isBytes(publicKey, 33) && bases.point(publicKey)
    if (!point) return false
    memory.write(DIGEST, digest)
    memory.write(EXCHANGE, signature)
    if (!wasm.verifyEcdsa(generator.address, point.address)) return false
    bases.recordUse([generator, point])
    return true
  }

  return {
    signRing({ digest, ring, secretKey }) {
      requireBytes('digest', digest, 32)
      return secrets.withKey(secretKey, (publicKey, secretG) => {
        const signer = signerIndexIn(ring, publicKey)
        const members = basesOf(ring)
        if (!members) throw invalidMember()
        const { keyImage, secretH } = secrets.ringIdentity(publicKey, members[2 * signer + 1] as Base)
        const image = bases.point(keyImage) as Base
        const { bytes } = blankRingSignature(ring, keyImage)
        placeRing(bytes, digest, image.address, members)
        secrets.refresh()
        wasm.signRing(SIGNATURE, ring.length, BASE_LIST, signer, secretG, secretH)
        bytes.set(memory.view(SIGNATURE, bytes.length))
        bases.recordUse([generator, image, ...members.toSpliced(2 * signer, 2)])
        return bytes
      })
    },

    verifyRingEquation({ signature, digest }) {
      const parts = parseRingSignature(signature)
      const members = parts && isBytes(digest, 32) && basesOf(parts.members.map(({ publicKey }) => publicKey))
      if (!members) return false
      // The sender picks the key image, so it enters the cache only once it has verified. A key has just one.
      const image = bases.known(parts.keyImage)
      const imageAddress = image?.address ?? bases.stranger(parts.keyImage)
      if (imageAddress === undefined) return false
      placeRing(signature, digest, imageAddress, members)
      if (!wasm.verifyRing(SIGNATURE, parts.members.length, BASE_LIST)) return false
      bases.recordUse([generator, image ?? (bases.point(parts.keyImage) as Base), ...members])
      return true
    },

    signEcdsa({ digest, secretKey }) {
      requireBytes('digest', digest, 32)
      return secrets.withKey(secretKey, (publicKey, secretG) => {
        memory.write(DIGEST, digest)
        wasm.signEcdsa(secretG)
        const signature = memory.view(EXCHANGE, 65).slice()
        // With a deterministic nonce, one faulty signature beside a sound one gives away the key.
        if (verifyEcdsa({ signature: signature.subarray(0, 64), digest, publicKey })) return signature
        throw new RingsumError('kernel/fault', 'The kernel made a signature that does not verify, and withheld it.')
      })
    },

    verifyEcdsa,

    recoverEcdsa({ signature, digest, likelyKey }) {
      if (!isBytes(signature, 65) || !isBytes(digest, 32) || (signature[64] as number) > 1) return undefined
      const likely = isBytes(likelyKey, 65) && bases.point(compressed(likelyKey))
      memory.write(DIGEST, digest)
      memory.write(EXCHANGE, signature)
      if (likely && wasm.isSignedBy(generator.address, likely.address)) {
        bases.recordUse([generator, likely])
        // Of the guess, only x and the parity of y were used.
        const found = memory.view(EXCHANGE, 65)
        return equalBytes(found, likelyKey) ? likelyKey : found.slice()
      }
      if (!wasm.recoverEcdsa(generator.address)) return undefined
      const publicKey = memory.view(EXCHANGE, 65).slice()
      bases.recordUse([generator])
      return publicKey
    },
  }
}
