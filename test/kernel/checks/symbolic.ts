// Runs a function of the kernel on polynomials. An instruction without a rule here fails the proof.
import { interpret } from './module.js'
import {
  add,
  constant,
  createDivision,
  isKnown,
  knownValue,
  lowWord,
  multiply,
  read,
  subtract,
  tryToRead,
} from './polynomial.js'

const ZERO = constant(0n)

// A vector is four 32-bit cells. A 64-bit lane is its low word, and then a cell that points to the whole of it.
const fromLanes = (lanes) => lanes.flatMap((lane) => [lowWord(lane), { highOf: lane }])
const hasWideLanes = (vector) => Boolean(vector[1].highOf)

function laneOf(vector, i) {
  const [low, high] = vector.slice(2 * i)
  return high.highOf ?? constant(BigInt.asIntN(64, BigInt.asUintN(32, knownValue(low)) | (knownValue(high) << 32n)))
}

const onLanes =
  (rule) =>
  (...values) =>
    fromLanes([0, 1].map((i) => rule(...values.map((value) => (Array.isArray(value) ? laneOf(value, i) : value)))))

const onCells =
  (rule) =>
  (...values) =>
    [0, 1, 2, 3].map((i) => lowWord(rule(...values.map((value) => (Array.isArray(value) ? value[i] : value)))))

const shiftLeft = (a, count) => multiply(a, constant(1n << knownValue(count)))
const comparing =
  (test, isSigned = true) =>
  (...values) =>
    constant(BigInt(test(...values.map((value) => knownValue(read(value, 32, isSigned))))))

function shuffle(bytes, cells) {
  return [0, 4, 8, 12].map((i) => {
    if (bytes[i] % 4 || [1, 2, 3].some((j) => bytes[i + j] - bytes[i] !== j))
      throw new Error('A shuffle splits a word.')
    return cells[bytes[i] / 4]
  })
}

function createRules() {
  const divide = createDivision()
  const shiftSigned = (a, count) => divide(read(a, 64), knownValue(count))

  /** Where the sign is not known, the result is that of a signed shift in all but the bits that were shifted in. */
  function shiftUnsigned(a, count) {
    const unsigned = tryToRead(a, 64, false)
    if (unsigned) return divide(unsigned, knownValue(count))
    if (knownValue(count) === 63n) return subtract(ZERO, shiftSigned(a, count))
    return { ...shiftSigned(a, count), bits: 64 - Number(knownValue(count)) }
  }

  function and(a, b) {
    if (isKnown(a) && isKnown(b)) return constant(a.min & b.min)
    const [value, mask] = isKnown(a) ? [b, a.min] : [a, knownValue(b)]
    const width = BigInt(mask.toString(2).length)
    if (mask + 1n !== 1n << width || value.bits < width) throw new Error(`There is no rule for the mask ${mask}.`)
    return { ...add(value, divide(value, width), -mask - 1n), min: 0n, max: mask, bits: 64 }
  }

  return {
    select: (a, b, condition) => (knownValue(condition) ? a : b),
    'i32.add': add,
    'i32.sub': subtract,
    'i32.mul': multiply,
    'i32.shl': shiftLeft,
    'i32.and': and,
    'i32.eqz': comparing((a) => a === 0n),
    'i32.eq': comparing((a, b) => a === b),
    'i32.ne': comparing((a, b) => a !== b),
    'i32.lt_s': comparing((a, b) => a < b),
    'i32.le_s': comparing((a, b) => a <= b),
    'i32.gt_s': comparing((a, b) => a > b),
    'i32.ge_s': comparing((a, b) => a >= b),
    'i32.lt_u': comparing((a, b) => a < b, false),
    'i64.add': add,
    'i64.sub': subtract,
    'i64.mul': multiply,
    'i64.shl': shiftLeft,
    'i64.shr_s': shiftSigned,
    'i64.shr_u': shiftUnsigned,
    'i64.and': and,
    'i64.extend_i32_s': (a) => read(a, 32),
    'i64.extend_i32_u': (a) => read(a, 32, false),
    'i32x4.add': onCells(add),
    'i32x4.sub': onCells(subtract),
    'i32x4.shl': onCells(shiftLeft),
    'i32x4.splat': (a) => Array(4).fill(lowWord(a)),
    'i64x2.add': onLanes(add),
    'i64x2.sub': onLanes(subtract),
    'i64x2.mul': onLanes(multiply),
    'i64x2.shl': onLanes(shiftLeft),
    'i64x2.shr_u': onLanes(shiftUnsigned),
    'i64x2.extmul_low_i32x4_s': (a, b) => fromLanes([0, 1].map((i) => multiply(read(a[i], 32), read(b[i], 32)))),
    'v128.and': (a, b) => (hasWideLanes(a) || hasWideLanes(b) ? onLanes : onCells)(and)(a, b),
  }
}

/**
 * Calls a function with `args`, on a memory of 32-bit words that hold `inputAt(address)` until they are written.
 * It returns the addresses of the inputs that were read, and what was written, both in order of address.
 */
export function runSymbolically(kernel, name, args, inputAt) {
  const rules = createRules()
  const inputs = new Map()
  const written = new Map()

  function load(address) {
    if (written.has(address)) return written.get(address)
    if (!inputs.has(address)) inputs.set(address, inputAt(address))
    return inputs.get(address)
  }

  const loadCells = (at, count) => [0, 1, 2, 3].map((i) => (i < count ? load(at + 4 * i) : ZERO))
  const store = (at, value) => void written.set(at, lowWord(value))
  const accesses = {
    // The only byte that the formulas read is the flag for infinity, and for infinity they compute nothing.
    'i32.load8_u': () => ZERO,
    'i32.load': load,
    'i64.load32_s': (at) => read(load(at), 32),
    'v128.load': (at) => loadCells(at, 4),
    'v128.load64_zero': (at) => loadCells(at, 2),
    'v128.load32_zero': (at) => loadCells(at, 1),
    'v128.load32x2_s': (at) => fromLanes([read(load(at), 32), read(load(at + 4), 32)]),
    'i32.store': store,
    'i64.store32': store,
    'v128.store': (at, cells) => {
      for (const [i, cell] of cells.entries()) written.set(at + 4 * i, cell)
    },
  }

  const domain = {
    constant: (value, type) => (type === 'v128' ? Array(4).fill(constant(value)) : constant(value)),
    isTrue: (value) => knownValue(value) !== 0n,
    apply({ op, name, immediates, offset }, operands) {
      if (op in rules) return rules[op](...operands)
      if (op in accesses) return accesses[op](Number(knownValue(operands[0])) + offset, operands[1])
      if (op === 'v128.const') return immediates.slice(1).map((cell) => constant(BigInt(cell)))
      if (name === 'const') return constant(BigInt(immediates[0]))
      if (op === 'i8x16.shuffle') return shuffle(immediates.map(Number), operands.flat())
      throw new Error(`There is no rule for ${op}.`)
    },
  }
  interpret(kernel, domain, kernel.named(name), args)
  return { inputs: [...inputs.keys()].sort((a, b) => a - b), written: new Map([...written].sort(([a], [b]) => a - b)) }
}
