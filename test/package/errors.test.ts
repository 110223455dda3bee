import { isRingsumError } from 'ringsum/errors'
import { expect, test } from 'vitest'
import * as built from '../../dist/errors/index.js'

test('an error from a second copy of the package is recognised, and one that only has a code is not', () => {
  const error = new built.RingsumError('store/locked', 'Locked.')
  expect([isRingsumError(error, 'store/locked'), isRingsumError(error, 'store/full')]).toEqual([true, false])
  expect(isRingsumError(Object.assign(new Error('Locked.'), { code: 'store/locked' }))).toBe(false)
})
