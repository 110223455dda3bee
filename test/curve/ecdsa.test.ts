import { secp256k1 } from '@noble/curves/secp256k1.js'
import { describe, expect, test } from 'vitest'
import { bytes, bytes32, flipped, hex, sha256, vectors } from '../support/bytes.js'
import { engines } from '../support/engines.js'
import { coded } from '../support/errors.js'

const { supplier, relays } = vectors('relay')
const [secretKey, publicKey] = [bytes(supplier.secretKey), bytes(supplier.publicKey)]
const { Fn, Fp } = secp256k1.Point

describe.each(engines)('ECDSA on $name', async ({ create }) => {
  const engine = await create()
  const digest = sha256(bytes(relays[0].responseHash))
  const signature = engine.signEcdsa({ digest, secretKey }).subarray(0, 64)

  test.each(relays)("has the Cosmos SDK's bytes, and a recovery bit that finds the key: $title", (vector) => {
    const digest = sha256(bytes(vector.responseHash))
    const signed = engine.signEcdsa({ digest, secretKey })
    expect(vector.response).toContain(hex(signed.subarray(0, 64)))
    expect(
      secp256k1.recoverPublicKey(Uint8Array.of(signed[64], ...signed.subarray(0, 64)), digest, { prehash: false }),
    ).toEqual(publicKey)
    expect(engine.verifyEcdsa({ signature: signed.subarray(0, 64), digest, publicKey })).toBe(true)
  })

  test('gives false for a high s, a forgery and malformed bytes', () => {
    const [r, s] = [signature.subarray(0, 32), signature.subarray(32)]
    for (const wrong of [
      { signature: Uint8Array.of(...r, ...bytes32(Fn.ORDER - BigInt(`0x${hex(s)}`))) },
      { signature: Uint8Array.of(...r, ...bytes32(0n)) },
      { signature: Uint8Array.of(...bytes32(0n), ...s) },
      { signature: Uint8Array.of(...bytes32(Fn.ORDER), ...s) },
      { signature: flipped(signature, 5) },
      { signature: signature.subarray(1) },
      { digest: flipped(digest, 0) },
      { digest: digest.subarray(1) },
      { publicKey: flipped(publicKey, 0) },
      { publicKey: Uint8Array.of(2, ...bytes32(5n)) },
      { publicKey: Uint8Array.of(2, ...bytes32(Fp.ORDER + 1n)) },
      { publicKey: new Uint8Array(0) },
    ]) {
      expect(engine.verifyEcdsa({ signature, digest, publicKey, ...wrong })).toBe(false)
    }
  })

  test('refuses to sign with a key out of range', () => {
    for (const key of [0n, Fn.ORDER])
      expect(() => engine.signEcdsa({ digest, secretKey: bytes32(key) })).toThrow(coded('key/invalid'))
  })
})
