import { setImmediate as nextTurn } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { createBatcher } from '../../src/net/node/batcher.js'

test('tasks of one turn go through their awaits in step, and a task that one of them adds waits for the next', async () => {
  const inBatch = createBatcher()
  const seen = []
  for (const name of ['a', 'b']) {
    inBatch(async () => {
      seen.push(`${name}1`)
      inBatch(() => seen.push(`${name}3`))
      await undefined
      seen.push(`${name}2`)
    })
  }
  expect(seen).toEqual([])
  await nextTurn()
  expect(seen).toEqual(['a1', 'b1', 'a2', 'b2'])
  await nextTurn()
  expect(seen.slice(4)).toEqual(['a3', 'b3'])
})
