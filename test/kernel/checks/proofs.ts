// Proofs about the compiled arithmetic, for all inputs within the bounds that its sources state. Each throws if it fails.
import { secp256k1 } from '@noble/curves/secp256k1.js'
import { add, anyWithin, constant, isMultipleOf, multiply, read, subtract, variable } from './polynomial.js'
import { runSymbolically } from './symbolic.js'

const { Fp, Fn } = secp256k1.Point
const LIMBS = [0, 1, 2, 3, 4, 5, 6, 7, 8]
const RADIX = 2n ** 29n
/** The bound of a limb at magnitude 1. */
const U = RADIX + 2n ** 7n
/** Arguments lie far above the kernel's own data, and far apart. */
const [ARGUMENTS, SPACING] = [1_000_000, 1000]

/** What each product computes, and the largest magnitudes that it may be given. */
const PRODUCTS = {
  square: { formula: (a) => multiply(a, a), magnitudes: ['1'] },
  mul: { formula: multiply, magnitudes: ['31', '13'] },
  mulSmall: { formula: (a) => multiply(a, SMALL_FACTOR), magnitudes: ['3'] },
  squareSub: { formula: (a, c) => subtract(multiply(a, a), c), magnitudes: ['13'] },
  mulSub: { formula: (a, b, c) => subtract(multiply(a, b), c), magnitudes: ['313', '133'] },
  mulSubMul: {
    formula: (a, b, c, d) => subtract(multiply(a, b), multiply(c, d)),
    magnitudes: ['2111', '1211', '1121', '1112'],
  },
}
const SMALL_FACTOR = variable('factor', 0n, RADIX - 1n)

/** The scalar operations, each with the number that must be a multiple of n. */
const SCALAR_OPERATIONS = {
  scalarAdd: (result, a, b) => subtract(result, add(a, b)),
  scalarSubtract: (result, a, b) => subtract(result, subtract(a, b)),
  montgomery: (result, a, b) => subtract(multiply(result, constant(RADIX ** 9n)), multiply(a, b)),
}

const addressOf = (argument) => ARGUMENTS + SPACING * argument
const addressesFor = (kernel, name) => kernel.named(name).parameters.map((_, i) => constant(BigInt(addressOf(i))))
const inputWithin = (address, min, max) => variable(`at${address}`, min, max)
const limbsAt = (address, step, wordAt) => LIMBS.map((i) => read(wordAt(address + step * i), 32))
const numberOf = (limbs) => limbs.reduce((sum, limb, i) => add(sum, limb, RADIX ** BigInt(i)), constant(0n))
const inputNumberAt = (address, step) => numberOf(limbsAt(address, step, (at) => inputWithin(at, 0n, 0n)))
const isWithin = ({ min, max }, least, most) => min >= least && max <= most
const isCarried = (limbs) => limbs.slice(0, 8).every((limb) => isWithin(limb, 0n, RADIX - 1n))

const permutations = (items) =>
  items.length < 2
    ? [items]
    : items.flatMap((item, i) => permutations(items.toSpliced(i, 1)).map((rest) => [item, ...rest]))

/** A field product, single or paired, never overflows, is tight, and is congruent to its formula modulo p. */
export function proveProduct(kernel, name) {
  const { formula, magnitudes } = PRODUCTS[name.replace(/Pair$/, '')]
  const [step, lanes] = name.endsWith('Pair') ? [8, [0, 4]] : [4, [0]]
  const args = addressesFor(kernel, name)
  if (name === 'mulSmall') args[2] = SMALL_FACTOR
  const run = (boundAt) => runSymbolically(kernel, name, args, (at) => inputWithin(at, -boundAt(at), boundAt(at)))
  const resultOf = ({ written }, lane) => limbsAt([...written.keys()][0] + lane, step, (at) => written.get(at))
  const isCongruent = (outcome, operands) =>
    lanes.every((lane) => {
      const expected = formula(...operands.map((address) => inputNumberAt(address + lane, step)))
      return isMultipleOf(subtract(numberOf(resultOf(outcome, lane)), expected), Fp.ORDER)
    })

  // The compiler drops an argument that is the same in every call, so the operands are found by what is read.
  const trial = run(() => 1n)
  const starts = trial.inputs.filter((_, i) => i % (LIMBS.length * lanes.length) === 0)
  const operands = permutations(starts).find((order) => isCongruent(trial, order))
  if (!operands) throw new Error(`${name} is not congruent to its formula.`)

  for (const digits of magnitudes) {
    const outcome = run((at) => U * BigInt(digits[operands.findIndex((start) => at >= start && at < start + 9 * step)]))
    if (!isCongruent(outcome, operands)) throw new Error(`${name} is not congruent at magnitudes ${digits}.`)
    for (const limbs of lanes.map((lane) => resultOf(outcome, lane)))
      if (!isCarried(limbs) || !isWithin(limbs[8], -64n, RADIX + 64n)) throw new Error(`${name} is not tight.`)
  }
}

/** From magnitude 1, a point formula overflows nowhere, and gives magnitude 1. Returns how many limbs it gives. */
export function provePointFormula(kernel, name) {
  // Without terms only the bounds are followed, since the polynomials of a run of products would be vast.
  const { written } = runSymbolically(kernel, name, addressesFor(kernel, name), () => anyWithin(-U, U))
  const limbs = [...written].filter(([address]) => address >= ARGUMENTS)
  if (!limbs.every(([, limb]) => isWithin(read(limb, 32), -U, U))) throw new Error(`${name} exceeds magnitude 1.`)
  return limbs.length
}

/** For carried inputs of at most 2^256, a scalar operation never overflows, is carried, and is right modulo n. */
export function proveScalarOperation(kernel, name) {
  const statics = new Int32Array(kernel.instantiate().memory.buffer)
  const { written } = runSymbolically(kernel, name, addressesFor(kernel, name), (at) =>
    at < ARGUMENTS
      ? constant(BigInt(statics[at / 4]))
      : inputWithin(at, 0n, at % SPACING < 32 ? RADIX - 1n : 2n ** 24n),
  )
  const limbs = limbsAt(addressOf(0), 4, (at) => written.get(at))
  const [a, b] = [1, 2].map((argument) => inputNumberAt(addressOf(argument), 4))
  if (!isMultipleOf(SCALAR_OPERATIONS[name](numberOf(limbs), a, b), Fn.ORDER))
    throw new Error(`${name} is not congruent to its formula.`)
  if (!isCarried(limbs)) throw new Error(`${name} is not carried.`)
}
