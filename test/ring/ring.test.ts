import { runInNewContext } from 'node:vm'
import { secp256k1 } from '@noble/curves/secp256k1.js'
import { createRingSigner, signRing, verifyRing } from 'ringsum/ring'
import { describe, expect, test } from 'vitest'
import { bytes, bytes32, flipped, hex, seeded, vectors } from '../support/bytes.js'
import { engines, keyPair } from '../support/engines.js'
import { coded } from '../support/errors.js'

const { cases } = vectors('ring')
const read = (vector) => ({
  digest: bytes(vector.digest),
  signature: bytes(vector.signature),
  ring: vector.ring.map(bytes),
  allowedKeys: vector.ring.map(bytes),
  secretKey: bytes(vector.secretKey),
})
const ORDER = secp256k1.Point.Fn.ORDER
/** No point has this x. */
const OFF_CURVE = Uint8Array.of(2, ...bytes32(5n))
const replaced = (value, at, part) =>
  Uint8Array.of(...value.subarray(0, at), ...part, ...value.subarray(at + part.length))

describe.each(engines)('ring signatures on $name', async ({ name, create }) => {
  const engine = await create()
  const pair = read(cases[0])

  test.each(cases)("have ring-go's verdict: $title", (vector) => {
    // Enough rounds for the kernel to take its points through every size of table.
    const verdicts = Array.from({ length: name === 'the kernel' && vector.valid ? 1200 : 1 }, () =>
      verifyRing({ ...read(vector), engine }),
    )
    expect(new Set(verdicts)).toEqual(new Set([vector.valid]))
  })

  test.each(cases.filter(({ valid }) => valid))("have ring-go's key image and layout: $title", (vector) => {
    const signature = signRing({ ...read(vector), engine })
    const withoutScalars = (text) => [
      text.slice(0, 8),
      text.slice(72, 138),
      ...text
        .slice(138)
        .match(/.{130}/g)
        .map((member) => member.slice(64)),
    ]
    expect(withoutScalars(hex(signature))).toEqual(withoutScalars(vector.signature))
    expect(verifyRing({ ...read(vector), signature })).toBe(true)
  })

  test('take allowed keys in any order and number, and no others', () => {
    const [a, b] = pair.ring
    const verdict = (allowedKeys, vector = pair) => verifyRing({ ...vector, allowedKeys, engine })
    expect([verdict([b, keyPair('c').publicKey, a]), verdict([a]), verdict([])]).toEqual([true, false, false])
    expect(verdict([a], read(cases.find(({ title }) => title === 'one key twice')))).toBe(true)
  })

  test('refuse a ring that is longer than the allowed keys', () => {
    const padded = { ...pair, signature: signRing({ ...pair, ring: [...pair.ring, pair.ring[0]], engine }), engine }
    expect([
      verifyRing(padded),
      verifyRing({ ...padded, allowedKeys: [...pair.ring, keyPair('c').publicKey] }),
    ]).toEqual([false, true])
  })

  test('give false for malformed bytes', () => {
    const { signature } = pair
    const zeroResponse = read(cases.find(({ title }) => title === 'a zero response'))
    for (const malformed of [
      ...[0, 3, 4, 68, 69, 134, 198].map((length) => ({ signature: signature.subarray(0, length) })),
      ...[0, 1, 3, 2 ** 32 - 1].map((size) => ({
        signature: replaced(signature, 0, bytes32(BigInt(size)).subarray(28)),
      })),
      { signature: Uint8Array.of(...signature, 0) },
      { signature: replaced(signature, 36, OFF_CURVE) },
      { signature: replaced(signature, 36, [4]) },
      { signature: replaced(signature, 37, bytes32(2n ** 256n - 1n)) },
      { signature: replaced(signature, 101, OFF_CURVE), allowedKeys: [OFF_CURVE, ...pair.ring] },
      { signature: replaced(zeroResponse.signature, 134, bytes32(ORDER)) },
      { signature: undefined },
      { digest: pair.digest.subarray(1) },
      { digest: flipped(pair.digest, 0) },
    ]) {
      expect(verifyRing({ ...pair, ...malformed, engine })).toBe(false)
    }
  })

  test('say why they cannot sign', () => {
    const signing = (changes) => () => signRing({ ...pair, ...changes, engine })
    expect(signing({ ring: pair.ring.slice(0, 1) })).toThrow(coded('ring/size'))
    expect(signing({ ring: Array(257).fill(pair.ring[0]) })).toThrow(coded('ring/size'))
    expect(signing({ ring: [pair.ring[0], OFF_CURVE] })).toThrow(coded('ring/invalid-key'))
    expect(signing({ ring: [pair.ring[0], pair.digest] })).toThrow(coded('argument/invalid'))
    expect(signing({ digest: new Uint8Array(31) })).toThrow(coded('argument/invalid', /digest/))
    expect(signing(keyPair('outsider'))).toThrow(coded('ring/not-a-member'))
    for (const secretKey of [bytes32(0n), bytes32(ORDER), new Uint8Array(31)])
      expect(signing({ secretKey })).toThrow(coded('key/invalid'))
  })

  test('never repeat a nonce, even if the random source always gives zeros', async () => {
    const stuck = () => create({ random: (length) => new Uint8Array(length) })
    const shared = await stuck()
    const x = BigInt(`0x${hex(pair.secretKey)}`)
    // The signer is first in each of these rings, so its nonce is s₀ + c₀·x.
    const nonceOf = (signature) =>
      (BigInt(`0x${hex(signature.subarray(69, 101))}`) + BigInt(`0x${hex(signature.subarray(4, 36))}`) * x) % ORDER
    const nonces = [
      signRing({ ...pair, engine: shared }),
      signRing({ ...pair, engine: shared }),
      signRing({ ...pair, digest: seeded('other'), engine: await stuck() }),
      signRing({ ...pair, ring: [pair.ring[0], keyPair('other').publicKey], engine: await stuck() }),
    ].map(nonceOf)
    expect(new Set(nonces).size).toBe(4)
  })
})

test('a ring signer keeps its own copy of the key, out of sight', async () => {
  const { digest, ring, secretKey } = read(cases[0])
  const signer = createRingSigner({ secretKey })
  secretKey.fill(0)
  expect(Object.keys(signer)).toEqual(['publicKey', 'sign'])
  expect(verifyRing({ signature: await signer.sign({ digest, ring }), digest, allowedKeys: ring })).toBe(true)
})

test('bytes from another realm are bytes', () => {
  const { signature, digest, allowedKeys } = read(cases[0])
  const foreign = (value) => runInNewContext('Uint8Array.from(value)', { value })
  expect(verifyRing({ signature: foreign(signature), digest: foreign(digest), allowedKeys })).toBe(true)
})
