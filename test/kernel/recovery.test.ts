import { secp256k1 } from '@noble/curves/secp256k1.js'
import { createKernel } from 'ringsum/kernel'
import { expect, test } from 'vitest'
import { bytes32, flipped, hex, seeded } from '../support/bytes.js'

const { Fn, BASE } = secp256k1.Point
const numberIn = (value) => BigInt(`0x${hex(value)}`)
const signatureOf = (r, s, bit) => Uint8Array.of(...bytes32(r), ...bytes32(s), bit)

function byNoble(signature, digest) {
  try {
    const parsed = secp256k1.Signature.fromBytes(signature.subarray(0, 64)).addRecoveryBit(signature[64])
    return parsed.recoverPublicKey(digest).toBytes(false)
  } catch {
    return undefined
  }
}

test.each([0, undefined])(
  'recovery agrees with noble, with any guess at the key (cacheBytes %s)',
  async (cacheBytes) => {
    const kernel = await createKernel({ cacheBytes })
    const secretKey = seeded('recovered key')
    const [key, stranger] = [secretKey, seeded('stranger')].map((secret) => secp256k1.getPublicKey(secret, false))
    // Enough rounds for G and the key to earn tables.
    for (let round = 0; round < 45; round++) {
      const digest = [bytes32(0n), bytes32(Fn.ORDER), bytes32(2n ** 256n - 1n)][round] ?? seeded('digest', round)
      const genuine = kernel.signEcdsa({ digest, secretKey })
      const [r, s, bit] = [numberIn(genuine.subarray(0, 32)), numberIn(genuine.subarray(32, 64)), genuine[64]]
      for (const signature of [genuine, signatureOf(r, Fn.ORDER - s, bit ^ 1)]) {
        expect(kernel.recoverEcdsa({ signature, digest })).toEqual(key)
        expect(kernel.recoverEcdsa({ signature, digest, likelyKey: key })).toBe(key)
        expect(kernel.recoverEcdsa({ signature, digest, likelyKey: stranger })).toEqual(key)
        for (const at of [0, 40, 63])
          expect(kernel.recoverEcdsa({ signature, digest, likelyKey: flipped(key, at) })).toEqual(key)
      }
      for (const signature of [signatureOf(r, s, bit ^ 1), signatureOf(numberIn(seeded('r', round)), s, bit)]) {
        expect(kernel.recoverEcdsa({ signature, digest, likelyKey: key })).toEqual(byNoble(signature, digest))
      }
    }
  },
)

test('malformed signatures, and one whose key would be infinity, have no key', async () => {
  const kernel = await createKernel()
  const [digest, r, likelyKey] = [bytes32(1n), BASE.x, BASE.toBytes(false)]
  expect(kernel.recoverEcdsa({ signature: signatureOf(r, 2n, 0), digest })).toHaveLength(65)
  for (const signature of [
    signatureOf(r, 1n, 0),
    signatureOf(0n, 2n, 0),
    signatureOf(r, 0n, 0),
    signatureOf(Fn.ORDER, 2n, 0),
    signatureOf(r, Fn.ORDER, 0),
    signatureOf(5n, 2n, 0),
    signatureOf(r, 2n, 2),
    new Uint8Array(64),
  ]) {
    expect(kernel.recoverEcdsa({ signature, digest, likelyKey })).toBeUndefined()
  }
})
