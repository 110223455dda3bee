import { describe, expect, test } from 'vitest'
import { WASM_BASE64 } from '../../src/kernel/wasm.generated.js'
import { engines } from '../support/engines.js'
import { readKernel } from './checks/module.js'
import names from './checks/names.generated.json'
import { provePointFormula, proveProduct, proveScalarOperation } from './checks/proofs.js'
import { misjudgedBy } from './checks/rare-inputs.js'
import { followSecrets } from './checks/secrets.js'

const shipped = readKernel({ wasm: Buffer.from(WASM_BASE64, 'base64'), names })

describe('the shipped WebAssembly is right for all inputs', () => {
  const products = ['mul', 'square', 'mulSub', 'squareSub', 'mulSubMul'].flatMap((name) => [name, `${name}Pair`])

  test.each([...products, 'mulSmall'])('in the field product %s', (name) => {
    expect(() => proveProduct(shipped, name)).not.toThrow()
  })

  // A point has four numbers of nine limbs. In a pair each number takes twenty words.
  test.each([
    ['double', 36],
    ['startAddition', 36],
    ['finishAddition', 36],
    ['addToPair', 80],
  ])('in the magnitudes of %s', (name, words) => {
    expect(provePointFormula(shipped, name)).toBe(words)
  })

  test.each(['scalarAdd', 'scalarSubtract', 'montgomery'])('in the scalar operation %s', (name) => {
    expect(() => proveScalarOperation(shipped, name)).not.toThrow()
  })
})

describe('the shipped WebAssembly shows nothing of its secrets', () => {
  const PRODUCT = 'a product'

  test.each([
    // It asks whether the key is in range.
    ['multiplyBySecretKey', 1, ['toDigits', 'invertModulo']],
    // It asks whether the nonce is in range, and whether the finished s is high.
    ['signEcdsa', 2, ['toDigits', 'invertModulo', PRODUCT, PRODUCT, 'invertModulo']],
    ['signRing', 0, ['toDigits', 'toDigits', 'invertModulo', PRODUCT, PRODUCT]],
  ])('in %s', (name, branches, blinded) => {
    const { divisionSteps, ...findings } = followSecrets(shipped, name)
    expect(findings).toEqual({ leaks: Array(branches).fill(`branch in ${name}`), blinded, unblinded: [] })
    // This many finish any input of 256 bits, by the bound that libsecp256k1's authors computed for these steps.
    expect(divisionSteps).toBeGreaterThanOrEqual(590)
  })
})

test.each(engines)('$name judges rare signatures rightly', async ({ create }) => {
  expect(misjudgedBy(await create())).toEqual([])
})
