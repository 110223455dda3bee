// Checks that cannot fail prove nothing. So ten faults are planted in the kernel's sources, and each must be caught.
// To compile only once, all of them are built in, and the global `fault` switches one on.
import { basename } from 'node:path'
import { expect, test } from 'vitest'
import { compileKernel } from '../../scripts/compile-kernel.mjs'
import { engineOn } from '../../src/kernel/engine.js'
import { readKernel } from './checks/module.js'
import { proveProduct, proveScalarOperation } from './checks/proofs.js'
import { misjudgedBy } from './checks/rare-inputs.js'
import { followSecrets } from './checks/secrets.js'

function failureOf(proof) {
  try {
    proof()
    return []
  } catch ({ message }) {
    return [message]
  }
}

// Each check gives a list of what it finds wrong.
const secretAddresses = (kernel) =>
  followSecrets(kernel, 'multiplyBySecretKey').leaks.filter((leak) => leak.startsWith('address'))
const unblindedIn = (name) => (kernel) => followSecrets(kernel, name).unblinded
const tooFewSteps = (kernel) => [followSecrets(kernel, 'multiplyBySecretKey').divisionSteps].filter((n) => n < 590)
const misjudged = (kernel) => misjudgedBy(engineOn(kernel.instantiate(), (length) => new Uint8Array(length), 2 ** 24))

/** `plant` has the file, a text in it, and what stands there in its place. In that, `ON` is the fault's switch. */
const FAULTS = [
  {
    name: 'a table indexed by the secret digit',
    plant: [
      'multiply-secret.ts',
      '  negateIf(addend + Y,',
      '  if (ON) memory.copy(addend, row + usize(wanted - 1) * AFFINE_SIZE, AFFINE_SIZE)\n$&',
    ],
    check: secretAddresses,
    finds: 'address in scan',
  },
  {
    name: 'no blinding in ECDSA',
    plant: ['ecdsa.ts', 'secretG + BLIND_SCALAR', 'ON ? memory.data<i32>([1, 0, 0, 0, 0, 0, 0, 0, 0]) : $&'],
    check: unblindedIn('signEcdsa'),
    finds: 'invertModulo',
  },
  {
    name: 'no blinding in the ring',
    plant: ['ring.ts', 'secretH + BLIND_SCALAR', 'ON ? memory.data(SIZE) : $&'],
    check: unblindedIn('signRing'),
    finds: 'a product',
  },
  {
    name: 'a blind that never changes',
    plant: ['multiply-secret.ts', '  double(base)', '  if (ON) return\n$&'],
    check: unblindedIn('multiplyBySecretKey'),
    finds: 'toDigits',
  },
  {
    name: 'too few division steps',
    plant: ['inverse.ts', 'batch < BATCHES', 'batch < (ON ? 19 : BATCHES)'],
    check: tooFewSteps,
    finds: 551,
  },
  {
    name: 'only one zero byte of a challenge moved',
    plant: ['ring.ts', 'zeros < 32', 'zeros < (ON ? 1 : 32)'],
    check: misjudged,
    finds: 'a challenge with both of its zero bytes moved',
  },
  {
    name: 'an x of p or more accepted',
    plant: ['point.ts', '!isBelow(affine, MODULUS)', '!(ON) && $&'],
    check: misjudged,
    finds: 'that key with p added to its x',
  },
  {
    name: 'r + n wrapping past p',
    plant: ['ecdsa.ts', '!isBelow(r, N)', '(ON || $&)'],
    check: misjudged,
    finds: 'a nonce whose x is r + n - p',
  },
  {
    name: 'the top bits of a carry lost in a field product',
    plant: ['field.ts', 'const h8 = h7 >> BITS', 'const h8 = ON ? (h7 >> BITS) & MASK : h7 >> BITS'],
    check: (kernel) => failureOf(() => proveProduct(kernel, 'mul')),
    finds: expect.stringContaining('mul is not congruent'),
  },
  {
    name: 'the top bit lost in a scalar product',
    plant: ['scalar.ts', 'setLimb(product, 8, carry)', 'setLimb(product, 8, ON ? carry & 0xffffff : carry)'],
    check: (kernel) => failureOf(() => proveScalarOperation(kernel, 'montgomery')),
    finds: 'montgomery is not congruent to its formula.',
  },
].map((fault, i) => ({ ...fault, number: i + 1 }))

function withFaults(path, source) {
  const file = basename(path)
  if (file === 'inputs.ts') return `${source}\nexport let fault = 0`
  if (file === 'index.ts') return `${source}\nexport { fault } from './inputs'`
  const here = FAULTS.filter(({ plant }) => plant[0] === file)
  return here.reduce((text, { name, number, plant: [, sound, faulty] }) => {
    if (!text.includes(sound)) throw new Error(`There is no place left for ${name}.`)
    return text.replace(sound, faulty.replace('ON', `fault === ${number}`))
  }, `import { fault } from './inputs'\n${source}`)
}

const kernel = readKernel(await compileKernel('src/kernel/assembly/index.ts', withFaults))

test.each(FAULTS)('the checks catch $name', ({ number, check, finds }) => {
  expect(check({ ...kernel, fault: 0 })).toEqual([])
  expect(check({ ...kernel, fault: number })).toContainEqual(finds)
})
