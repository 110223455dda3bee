import fc from 'fast-check'
import { expect, test } from 'vitest'
import { Roster } from '../../src/internal/roster.js'

test('a roster holds what a Set would, in its order, even if a place is given up twice', () => {
  const additionsAndRemovals = fc.array(fc.option(fc.nat(), { freq: 2 }), { size: 'large' })
  fc.assert(
    fc.property(additionsAndRemovals, (steps) => {
      const [roster, set, places] = [new Roster(), new Set(), []]
      for (const step of steps) {
        if (step === null || places.length === 0) {
          set.add(places.length)
          places.push(roster.add(places.length))
        } else {
          set.delete(step % places.length)
          roster.remove(places[step % places.length])
        }
        const isOdd = (value) => value % 2 === 1
        expect([roster.values(), roster.size, roster.find(isOdd)]).toEqual([[...set], set.size, [...set].find(isOdd)])
      }
    }),
    { seed: 1 },
  )
})
