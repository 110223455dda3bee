import { secp256k1 } from '@noble/curves/secp256k1.js'
import fc from 'fast-check'
import { createNobleEngine, publicKeyOf } from 'ringsum/curve'
import { createKernel } from 'ringsum/kernel'
import { describe, expect, test } from 'vitest'
import { engineOn } from '../../src/kernel/engine.js'
import { WASM_BASE64 } from '../../src/kernel/wasm.generated.js'
import { bytes32, flipped, hex, seeded } from '../support/bytes.js'
import { keyPair } from '../support/engines.js'
import { coded } from '../support/errors.js'
import { runs } from '../support/fuzz.js'

const { Fn } = secp256k1.Point
const random = (length) => new Uint8Array(length).fill(7)
const secretKey = fc.oneof(
  fc.constantFrom(1n, 2n, Fn.ORDER - 1n, Fn.ORDER >> 1n, 1n << 128n, 1n << 255n).map(bytes32),
  fc.nat().map((n) => seeded(n)),
)
const digest = fc.oneof(
  fc.constantFrom(0n, 1n, Fn.ORDER, 2n ** 256n - 1n).map(bytes32),
  fc.nat().map((n) => seeded(n)),
)

/** A kernel whose memory and calls the test can see. */
async function openKernel(cacheBytes = 2 ** 26, intercept = () => ({})) {
  const { exports } = (await WebAssembly.instantiate(Buffer.from(WASM_BASE64, 'base64'))).instance
  const built = []
  function buildTable(table, base, width) {
    built.push(width)
    exports.buildTable(table, base, width)
  }
  const engine = engineOn({ ...exports, buildTable, ...intercept(exports) }, random, cacheBytes)
  return { engine, built, exports, memory: () => Buffer.from(exports.memory.buffer) }
}

function signedBy(engine, signer, other, i = 0) {
  const digest = seeded('digest', i)
  return {
    digest,
    signature: engine.signRing({ digest, ring: [other.publicKey, signer.publicKey], secretKey: signer.secretKey }),
  }
}

describe("the kernel has noble's bytes", () => {
  test('for ECDSA', async () => {
    const [kernel, noble] = [await createKernel(), createNobleEngine()]
    fc.assert(
      fc.property(secretKey, digest, (secretKey, digest) => {
        expect(kernel.signEcdsa({ digest, secretKey })).toEqual(noble.signEcdsa({ digest, secretKey }))
      }),
      { seed: 1, numRuns: runs(1000) },
    )
  })

  // 400 signatures have some 1,000 challenges, so a few start again on a short one.
  test('for ring signatures, given the same random bytes', async () => {
    const [kernel, noble] = [await createKernel({ random }), createNobleEngine({ random })]
    fc.assert(
      fc.property(fc.array(secretKey, { minLength: 2, maxLength: 3 }), fc.nat(), digest, (keys, signer, digest) => {
        const request = { digest, ring: keys.map(publicKeyOf), secretKey: keys[signer % keys.length] }
        const signature = noble.signRing(request)
        expect(kernel.signRing(request)).toEqual(signature)
        expect(
          [signature, flipped(signature, 100)].map((one) => kernel.verifyRingEquation({ signature: one, digest })),
        ).toEqual([true, false])
      }),
      { seed: 2, numRuns: runs(400) },
    )
  })
})

test('no signature has a short challenge, on which the two builds of ring-go differ', async () => {
  const [engine, signer, other] = [await createKernel(), keyPair(1), keyPair(2)]
  const firstBytes = Array.from({ length: 4000 }, (_, i) => signedBy(engine, signer, other, i).signature[4])
  expect(Math.min(...firstBytes)).toBe(1)
})

test('a ring of the largest size signs and verifies', async () => {
  const engine = await createKernel()
  const keys = Array.from({ length: 256 }, (_, i) => keyPair(i))
  const signature = engine.signRing({
    digest: seeded(0),
    ring: keys.map((key) => key.publicKey),
    secretKey: keys[200].secretKey,
  })
  expect(createNobleEngine().verifyRingEquation({ signature, digest: seeded(0) })).toBe(true)
})

describe('secrets', () => {
  const [signer, other] = [keyPair('signer'), keyPair('other')]
  const numberOf = (value) => BigInt(`0x${hex(value)}`)
  /** A scalar as bytes, and as its lowest limbs. */
  const formsOf = (value) => [
    bytes32(value),
    new Uint8Array(Int32Array.from([0n, 29n, 58n, 87n], (shift) => Number(BigInt.asUintN(29, value >> shift))).buffer),
  ]

  test('leave no trace in the memory, though they were there during the call', async () => {
    let during = Buffer.alloc(0)
    const watch =
      (exports, name) =>
      (...args) => {
        exports[name](...args)
        during = Buffer.concat([during, new Uint8Array(exports.memory.buffer, 0, exports.staticsEnd())])
      }
    const { engine, memory, exports } = await openKernel(undefined, (exports) => ({
      signRing: watch(exports, 'signRing'),
      signEcdsa: watch(exports, 'signEcdsa'),
    }))
    const statics = () => hex(memory().subarray(0, exports.staticsEnd()))
    engine.signEcdsa({ digest: seeded('first'), secretKey: other.secretKey })
    const pristine = statics()

    const x = numberOf(signer.secretKey)
    const signed = engine.signEcdsa({ digest: seeded('digest'), secretKey: signer.secretKey })
    const k = Fn.div(
      Fn.create(numberOf(seeded('digest')) + numberOf(signed.subarray(0, 32)) * x),
      numberOf(signed.subarray(32, 64)),
    )
    const signature = engine.signRing({
      digest: seeded('digest'),
      ring: [signer.publicKey, other.publicKey],
      secretKey: signer.secretKey,
    })
    const u = Fn.create(numberOf(signature.subarray(69, 101)) + numberOf(signature.subarray(4, 36)) * x)
    expect(() =>
      engine.signRing({
        digest: seeded('digest'),
        ring: [other.publicKey, other.publicKey],
        secretKey: signer.secretKey,
      }),
    ).toThrow()

    for (const forms of [formsOf(x), formsOf(u), [...formsOf(k), ...formsOf(Fn.neg(k))]]) {
      expect([during, memory()].map((where) => forms.some((form) => where.includes(form)))).toEqual([true, false])
    }
    expect(statics()).toBe(pristine)
  })

  test('a faulty ECDSA signature is withheld', async () => {
    const { engine } = await openKernel(undefined, (exports) => ({
      signEcdsa(secretG) {
        exports.signEcdsa(secretG)
        new Uint8Array(exports.memory.buffer)[exports.EXCHANGE.value + 50] ^= 1
      },
    }))
    expect(() => engine.signEcdsa({ digest: seeded(0), secretKey: signer.secretKey })).toThrow(coded('kernel/fault'))
  })
})

describe('the cache of tables', async () => {
  const outside = await createKernel()
  const gateway = keyPair('gateway')
  const relays = Array.from({ length: 60 }, (_, i) => signedBy(outside, gateway, keyPair('application', i)))

  test('builds nothing for forgeries', async () => {
    const { engine, built } = await openKernel()
    for (let i = 0; i < 200; i++)
      expect(engine.verifyRingEquation({ ...relays[0], digest: seeded('forged', i) })).toBe(false)
    expect(built).toEqual([])
  })

  test("shares a gateway's tables among its applications", async () => {
    const { engine, built } = await openKernel()
    for (const relay of relays.slice(0, 2)) for (let i = 0; i < 10; i++) engine.verifyRingEquation(relay)
    const [forG, forGateway, forEachApplication] = [1, 3, 2]
    expect(built.length).toBe(forG + forGateway + 2 * forEachApplication)
  })

  test('stays within its byte limit and stays right, as points come and go', async () => {
    const limit = 2 ** 20
    const { engine, built, memory } = await openKernel(limit)
    for (const relay of [...relays, ...relays])
      for (let i = 0; i < 12; i++) expect(engine.verifyRingEquation(relay)).toBe(true)
    for (let i = 0; i < 10; i++)
      expect(outside.verifyRingEquation(signedBy(engine, keyPair('signer', i % 4), gateway))).toBe(true)
    expect(built.length).toBeGreaterThan(100)
    expect(memory().length).toBeLessThan(limit + 1.9e6)
  })

  test('does not rebuild for ever when more points take turns than fit', async () => {
    const { engine, built } = await openKernel(2 ** 20)
    for (let round = 0; round < 30; round++) for (const relay of relays) engine.verifyRingEquation(relay)
    expect(built.length).toBeLessThan(20)
  })

  test('forgets the oldest points, and still verifies with them', async () => {
    const { engine, memory } = await openKernel()
    for (let i = 0; i < 10; i++) engine.verifyRingEquation(relays[0])
    const flood = (from) => {
      for (let i = from; i < from + 36_000; i++)
        engine.verifyEcdsa({
          signature: new Uint8Array(64),
          digest: seeded(0),
          publicKey: Uint8Array.of(2, ...seeded(i)),
        })
      return memory().length
    }
    expect(flood(0)).toBe(flood(36_000))
    expect(engine.verifyRingEquation(relays[0])).toBe(true)
  })
})
