import { deepStrictEqual as same } from 'node:assert'
import { createHash } from 'node:crypto'
import { secp256k1 } from '@noble/curves/secp256k1.js'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { compileKernel } from '../../scripts/compile-kernel.mjs'
import { bytes, hex, seeded } from '../support/bytes.js'
import { runs } from '../support/fuzz.js'

const { Point } = secp256k1
const { Fp, Fn } = Point
const LAMBDA = 0x5363ad4cc05c30e0a5261c028812645a122e22ea20816678df02967c1b23bd72n
const RADIX = 2 ** 29
/** The bound of a limb at magnitude 1. */
const U = RADIX + 2 ** 7

const kernel = (await WebAssembly.instantiate((await compileKernel('test/kernel/probe.ts')).wasm)).instance.exports
kernel.memory.grow(128)
const memory = new Uint8Array(kernel.memory.buffer)
const words = new Int32Array(kernel.memory.buffer)
let free = Math.ceil(kernel.staticsEnd() / 16) * 16
function allocate(size) {
  const address = free
  free += Math.ceil(size / 16) * 16
  return address
}
const [result, ...slots] = Array.from({ length: 5 }, () => allocate(512))

const numberOf = (limbs) => limbs.reduceRight((sum, limb) => (sum << 29n) + BigInt(limb), 0n)
const limbsOf = (value) =>
  Array.from({ length: 9 }, (_, i) => Number(i < 8 ? BigInt.asUintN(29, value >> BigInt(29 * i)) : value >> 232n))
const wordsAt = (address, count = 9) => [...words.subarray(address / 4, address / 4 + count)]
function place(limbs, slot) {
  words.set(limbs, slots[slot] / 4)
  return slots[slot]
}
function call(operation, ...operands) {
  kernel[operation](result, ...operands.map(place))
  return wordsAt(result)
}

/** The cases of the field and the scalars compare with `same`, since `expect` would take most of a long run. */
function check(count, ...property) {
  const run = fc.check(fc.property(...property), { seed: 20261225, numRuns: runs(count), includeErrorInReport: true })
  expect(fc.defaultReportMessage(run)).toBeUndefined()
}

/** Limbs within a magnitude: all at one extreme, each at some extreme, or anywhere. */
function element(magnitude) {
  const most = magnitude * U
  const nine = (limb) => fc.array(limb, { minLength: 9, maxLength: 9 })
  const extremes = [most, -most]
  return fc.oneof(
    fc.constantFrom(...extremes.map((limb) => Array(9).fill(limb))),
    nine(fc.constantFrom(...extremes, 0, 1, -1, RADIX - 1)),
    nine(fc.integer({ min: -most, max: most })),
  )
}

function around(...centres) {
  return fc.tuple(fc.constantFrom(...centres), fc.bigInt(-3n, 3n)).map(([centre, offset]) => centre + offset)
}
const powersOfTwo = Array.from({ length: 257 }, (_, i) => 1n << BigInt(i))
const scalar = fc
  .oneof(
    around(0n, Fn.ORDER / 2n, LAMBDA, LAMBDA * LAMBDA, LAMBDA << 127n),
    around(...powersOfTwo),
    fc.nat().map((n) => BigInt(`0x${hex(seeded(n))}`)),
  )
  .map((value) => Fn.create(value))

function expectTight(limbs, value) {
  const inBounds = limbs.every((limb, i) => (i < 8 ? limb >= 0 && limb < RADIX : limb >= -64 && limb <= RADIX + 64))
  same([inBounds, Fp.create(numberOf(limbs))], [true, Fp.create(value)])
}

describe('the field, at the extremes of each stated bound', () => {
  test.each([
    ['mul', [3, 1], (a, b) => a * b],
    ['mul', [1, 3], (a, b) => a * b],
    ['square', [1], (a) => a * a],
    ['mulSub', [3, 1, 3], (a, b, c) => a * b - c],
    ['squareSub', [1, 3], (a, c) => a * a - c],
    ['mulSubMul', [2, 1, 1, 1], (a, b, c, d) => a * b - c * d],
    ['mulSubMul', [1, 1, 1, 2], (a, b, c, d) => a * b - c * d],
  ])(
    '%s of magnitudes %j is exact and tight, alone and in either lane of a pair',
    (operation, magnitudes, expected) => {
      const operands = fc.tuple(...magnitudes.map(element))
      check(4000, operands, operands, (first, second) => {
        const alone = [first, second].map((lane) => call(operation, ...lane))
        for (const [i, lane] of [first, second].entries()) expectTight(alone[i], expected(...lane.map(numberOf)))
        kernel[`${operation}Pair`](
          result,
          ...first.map((limbs, slot) =>
            place(
              limbs.flatMap((limb, i) => [limb, second[slot][i]]),
              slot,
            ),
          ),
        )
        same(
          [0, 1].map((lane) => wordsAt(result, 18).filter((_, i) => i % 2 === lane)),
          alone,
        )
      })
    },
  )

  test('a product past its bound overflows, so the cases above do reach it', () => {
    const two = Array(9).fill(2 * U)
    expect(Fp.create(numberOf(call('mul', two, two)))).not.toBe(Fp.create(numberOf(two) ** 2n))
  })

  test('mulSmall', () => {
    check(2000, element(3), fc.constantFrom(2, 3, RADIX - 1), (a, factor) => {
      kernel.mulSmall(result, place(a, 0), factor)
      expectTight(wordsAt(result), numberOf(a) * BigInt(factor))
    })
  })

  const nearMultiples = around(
    ...Array.from({ length: 129 }, (_, k) => [BigInt(k - 64) * Fp.ORDER, BigInt(k - 64) << 255n]).flat(),
  ).map(limbsOf)

  test('normalize gives the canonical form', () => {
    check(5000, fc.oneof(element(3), nearMultiples), (a) => {
      same(call('normalize', a), limbsOf(Fp.create(numberOf(a))))
    })
  })

  test('isZeroPublic knows every tight multiple of p from its neighbours', () => {
    for (let k = 0n; k <= 32n; k++) {
      for (const offset of [0n, 1n, -1n, 1n << 29n, 1n << 200n]) {
        expect(kernel.isZeroPublic(place(limbsOf(k * Fp.ORDER + offset), 0))).toBe(Number(offset === 0n))
      }
    }
  })

  test('invert and squareRoot', () => {
    check(1500, fc.oneof(element(1), around(0n, Fp.ORDER, ...powersOfTwo).map(limbsOf)), (a) => {
      const value = Fp.create(numberOf(a))
      same(call('invert', a), limbsOf(value && Fp.inv(value)))
      const isSquare = Fp.pow(value, (Fp.ORDER - 1n) / 2n) <= 1n
      same(kernel.squareRoot(result, place(a, 0)), Number(isSquare))
      if (isSquare) same(Fp.create(numberOf(wordsAt(result)) ** 2n), value)
    })
  })
})

describe('scalars', () => {
  test("agree with noble's", () => {
    check(3000, scalar, scalar, (a, b) => {
      const results = ['scalarMul', 'scalarAdd', 'scalarSubtract'].map((operation) =>
        call(operation, limbsOf(a), limbsOf(b)),
      )
      same(
        [...results, call('scalarInvert', limbsOf(a))],
        [Fn.mul(a, b), Fn.add(a, b), Fn.sub(a, b), a && Fn.inv(a)].map(limbsOf),
      )
    })
  })

  test('reduce 64 bytes', () => {
    check(
      2000,
      fc.oneof(fc.bigInt(0n, 2n ** 512n - 1n), around(2n ** 512n - 4n, Fn.ORDER << 256n, Fn.ORDER ** 2n, Fn.ORDER)),
      (wide) => {
        memory.set(bytes(wide.toString(16).padStart(128, '0')), slots[0])
        kernel.scalarFromWideBytes(result, slots[0])
        same(wordsAt(result), limbsOf(Fn.create(wide)))
      },
    )
  })

  test.each([5, 6, 8, 10, 12])('split into digits of width %i that stay within their tables', (width) => {
    const count = Math.floor(128 / width) + 1
    check(3000, scalar, (k) => {
      kernel.toDigits(result, place(limbsOf(k), 0), width)
      const halves = [result, result + kernel.DIGITS_SIZE.value].map((address) => wordsAt(address, count))
      const [first, second] = halves.map((digits) =>
        digits.reduceRight((sum, digit) => (sum << BigInt(width)) + BigInt(digit), 0n),
      )
      const fits = halves.every((digits) =>
        digits.every((digit, i) => Math.abs(digit) <= 2 ** (i < count - 1 ? width - 1 : 128 % width)),
      )
      same([fits, Fn.create(first + LAMBDA * second)], [true, k])
    })
  })
})

describe('points', () => {
  const encoded = (point) => (point.is0() ? `02${'00'.repeat(32)}` : point.toHex())
  function resultAsHex() {
    kernel.toAffine(slots[2], result, 1)
    kernel.encode(slots[3], slots[2])
    return hex(memory.subarray(slots[3], slots[3] + 33))
  }
  function baseOf(logarithm, width) {
    const address = allocate(kernel.BASE_SIZE.value)
    memory.set(Point.BASE.multiply(logarithm).toBytes(), kernel.EXCHANGE.value)
    kernel.loadPoint(address)
    if (width) {
      const table = allocate(kernel.tableSize(width))
      kernel.buildTable(table, address, width)
      kernel.setTable(address, table, width)
    }
    return { logarithm, address }
  }
  // Related points, so that partial sums meet entries that equal or oppose them.
  const logarithms = [1n, Fn.ORDER - 1n, 2n, LAMBDA, BigInt(`0x${hex(seeded('point'))}`)]
  const bases = [
    ...logarithms.flatMap((logarithm) => [0, 6, 8].map((width) => baseOf(logarithm, width))),
    baseOf(1n, 10),
    baseOf(1n, 12),
  ]

  test("a·A + b·B is noble's, cold and with every width of table, through doublings and infinity", () => {
    const base = fc.constantFrom(...bases)
    check(2500, scalar, base, scalar, base, fc.constantFrom('free', 'equal', 'opposite'), (a, A, free, B, relation) => {
      const equal = Fn.div(Fn.mul(a, A.logarithm), B.logarithm)
      const b = { free, equal, opposite: Fn.neg(equal) }[relation]
      kernel.multiplyPublic(result, place(limbsOf(a), 0), A.address, place(limbsOf(b), 1), B.address)
      expect(resultAsHex()).toBe(encoded(Point.BASE.multiplyUnsafe(Fn.create(a * A.logarithm + b * B.logarithm))))
    })
  })

  test("the secret path gives noble's point, in other coordinates each time", () => {
    const { logarithm, address } = baseOf(logarithms[4])
    const secretBase = allocate(kernel.secretBaseSize())
    memory.set(seeded('blind'), slots[0])
    kernel.buildSecretBase(secretBase, address, slots[0])
    const coordinates = []
    // Small multiples of 1 and λ would make partial sums meet entries, were any not blinded.
    const small = fc.bigInt(-64n, 64n)
    const nearTheEntries = fc.tuple(small, small).map(([a, b]) => Fn.create(b % 2n ? a : a + b * LAMBDA))
    check(6000, fc.oneof(scalar, nearTheEntries).filter(Boolean), (k) => {
      kernel.multiplySecret(result, place(limbsOf(k), 0), secretBase)
      coordinates.push(wordsAt(result).join())
      expect(resultAsHex()).toBe(Point.BASE.multiply(Fn.mul(k, logarithm)).toHex())
    })
    expect(new Set(coordinates).size).toBe(coordinates.length)
  })
})

test("the hashes are OpenSSL's, at every length around their blocks", () => {
  for (let length = 0; length <= 300; length++) {
    const message = Uint8Array.from({ length }, (_, i) => i * 7 + length)
    memory.set(message, slots[0])
    kernel.sha256Start()
    kernel.sha256Add(slots[0], length >> 1)
    kernel.sha256Add(slots[0] + (length >> 1), length - (length >> 1))
    kernel.sha256Finish(result)
    kernel.sha3(result + 32, 32, slots[0], length)
    kernel.sha3(result + 64, 64, slots[0], length)
    const expected = ['sha256', 'sha3-256', 'sha3-512'].map((name) => createHash(name).update(message).digest('hex'))
    expect(hex(memory.subarray(result, result + 128))).toBe(expected.join(''))
  }
})
