import fc from 'fast-check'

/** `npm run fuzz` multiplies the number of cases of each property by this. */
export const runs = (count) => Math.ceil(count * Number(process.env.FUZZ_SCALE ?? 1))

/** Lengths and tags at their extremes, as varints, as fixed integers and as JSON. */
const AWKWARD = [
  ...['00', '7f', '80', 'ff', 'ffffffff', '7fffffff', 'ffffffff0f', 'ffffffffffffffffff01', 'f87fffffffffffffff'].map(
    (digits) => Buffer.from(digits, 'hex'),
  ),
  ...['"', '\\', '\\ud800', '{', '}', '[[[[', ',', 'null', '-1', '1e999', '"__proto__":{},'].map((text) =>
    Buffer.from(text),
  ),
]

const edit = fc.record({
  at: fc.noBias(fc.nat()),
  removed: fc.constantFrom('as many', 'as many', 0, 1, 32, Infinity),
  added: fc.oneof(fc.constantFrom(...AWKWARD), fc.uint8Array({ maxLength: 3 })),
})

function edited(bytes, { at, removed, added }) {
  const start = at % (bytes.length + 1)
  const rest = bytes.subarray(start + (removed === 'as many' ? added.length : removed))
  return new Uint8Array(Buffer.concat([bytes.subarray(0, start), added, rest]))
}

/** Good inputs with a few edits, which get much further into a parser than random bytes do. */
export const mutationsOf = (samples) =>
  fc
    .tuple(fc.constantFrom(...samples), fc.array(edit, { minLength: 1, maxLength: 3 }))
    .map(([sample, edits]) => edits.reduce(edited, sample))
