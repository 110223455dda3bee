// What the prover knows of one machine word, for all inputs at once:
//
//   terms      an integer polynomial in the inputs and the carries, as a map from monomial to coefficient
//   min, max   bounds on the polynomial's value
//   bits       how many low bits of the word are those of the value. It may have wrapped round above them.

const ONE = ''

export const constant = (value) => ({ terms: new Map(value ? [[ONE, value]] : []), min: value, max: value, bits: 64 })
export const variable = (name, min, max) => ({ terms: new Map([[name, 1n]]), min, max, bits: 64 })
/** A value of which only the bounds are followed. So it is with all that is computed from it. */
export const anyWithin = (min, max) => ({ terms: undefined, min, max, bits: 64 })
export const isKnown = ({ min, max }) => min === max
export const isMultipleOf = ({ terms }, divisor) => [...terms.values()].every((factor) => factor % divisor === 0n)

export function knownValue(a) {
  if (!isKnown(a)) throw new Error('A branch, an address or a shift depends on the input.')
  return a.min
}

function addTerm(terms, monomial, coefficient) {
  const sum = (terms.get(monomial) ?? 0n) + coefficient
  if (sum) terms.set(monomial, sum)
  else terms.delete(monomial)
}

/** a + factor·b */
export function add(a, b, factor = 1n) {
  const terms = a.terms && b.terms && new Map(a.terms)
  if (terms) for (const [monomial, coefficient] of b.terms) addTerm(terms, monomial, coefficient * factor)
  const [least, most] = factor > 0n ? [b.min, b.max] : [b.max, b.min]
  return { terms, min: a.min + factor * least, max: a.max + factor * most, bits: Math.min(a.bits, b.bits) }
}

export const subtract = (a, b) => add(a, b, -1n)

export function multiply(a, b) {
  const terms = a.terms && b.terms && new Map()
  for (const [m, c] of terms ? a.terms : [])
    for (const [n, d] of b.terms) addTerm(terms, [m, n].filter(Boolean).sort().join('*'), c * d)
  const corners = [a.min * b.min, a.min * b.max, a.max * b.min, a.max * b.max].sort((x, y) => (x < y ? -1 : 1))
  return { terms, min: corners[0], max: corners[3], bits: Math.min(a.bits, b.bits) }
}

export const lowWord = (a) => ({ ...a, bits: Math.min(a.bits, 32) })

/** The number that the word's low `width` bits stand for, or `undefined` if they wrap round for some inputs only. */
export function tryToRead(a, width, isSigned) {
  const size = BigInt(width)
  const lowest = isSigned ? -(1n << (size - 1n)) : 0n
  const wraps = (a.min - lowest) >> size
  if (a.bits < width || (a.max - lowest) >> size !== wraps) return undefined
  return { ...subtract(a, constant(wraps << size)), bits: 64 }
}

export function read(a, width, isSigned = true) {
  const number = tryToRead(a, width, isSigned)
  if (!number) throw new Error(`A value from ${a.min} to ${a.max} may overflow ${width} bits.`)
  return number
}

/**
 * Gives a function for ⌊a / 2^shift⌋. A quotient is no polynomial, so it becomes a new variable. The same quotient gets
 * the same variable, and so a carry cancels against the mask that took it out of a limb.
 */
export function createDivision() {
  const carries = new Map()
  return (a, shift) => {
    const [min, max] = [a.min >> shift, a.max >> shift]
    if (min === max) return constant(min)
    if (!a.terms) return anyWithin(min, max)
    if (isMultipleOf(a, 1n << shift))
      return {
        terms: new Map([...a.terms].map(([monomial, factor]) => [monomial, factor >> shift])),
        min,
        max,
        bits: 64,
      }
    const offset = a.terms.get(ONE) ?? 0n
    const rest = [...a.terms].filter(([monomial]) => monomial !== ONE).sort()
    const key = `${shift} ${BigInt.asUintN(Number(shift), offset)} ${rest}`
    if (!carries.has(key)) carries.set(key, `carry${carries.size}`)
    return { ...add(variable(carries.get(key), 0n, 0n), constant(offset >> shift)), min, max }
  }
}
