import { expect, test } from 'vitest'
import { defaultWorkers } from '../../servers/shared/cores.js'

test('workers are started only on more than two cores', () => {
  expect([1, 2, 3, 8].map((cores) => defaultWorkers(cores))).toEqual([1, 1, 3, 8])
})
