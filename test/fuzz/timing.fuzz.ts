import { randomBytes, randomInt } from 'node:crypto'
import { publicKeyOf } from 'ringsum/curve'
import { createKernel } from 'ringsum/kernel'
import { describe, expect, test } from 'vitest'
import { bytes32, seeded } from '../support/bytes.js'
import { keyPair } from '../support/engines.js'
import { runs } from '../support/fuzz.js'

// The method of dudect (Reparaz, Balasch and Verbauwhede, 2017): time two classes of secret in a random order, drop the
// slow tail, which is the machine's, and apply Welch's t-test. Over 10 is a leak.
const LEAK = 10
/** The tables of both keys reach their last size within this many calls. */
const WARM_UP = 4000
const CALLS = Math.max(20_000, runs(1000))

/** One key has two bits set, and the other about half. */
const KEYS = [bytes32((1n << 200n) + 1n), seeded('dense')].map((secretKey) => ({
  secretKey,
  ring: [keyPair('other').publicKey, publicKeyOf(secretKey)],
}))

function meanAndItsVariance(times) {
  const mean = times.reduce((sum, time) => sum + time, 0) / times.length
  return [mean, times.reduce((sum, time) => sum + (time - mean) ** 2, 0) / (times.length - 1) / times.length]
}

function tStatisticOf(sign) {
  const times = [[], []]
  for (let call = -WARM_UP; call < CALLS; call++) {
    const which = randomInt(2)
    const request = { ...structuredClone(KEYS[which]), digest: randomBytes(32) }
    const start = performance.now()
    sign(request)
    if (call >= 0) times[which].push(performance.now() - start)
  }
  const cut = times.flat().sort((a, b) => a - b)[Math.floor(CALLS * 0.8)]
  const [[a, varianceA], [b, varianceB]] = times.map((all) => meanAndItsVariance(all.filter((time) => time < cut)))
  const t = Math.abs(a - b) / Math.sqrt(varianceA + varianceB)
  console.log(`${(1000 * a).toFixed(2)} µs and ${(1000 * b).toFixed(2)} µs: t = ${t.toFixed(1)}`)
  return t
}

/** The classic mistake: one multiplication for each bit that is set. */
function leak(secretKey) {
  let product = 3n
  for (const byte of secretKey)
    for (let bit = 0; bit < 8; bit++) if ((byte >> bit) & 1) product = (product * product) % (2n ** 255n - 19n)
  return product
}

describe.each(['signEcdsa', 'signRing'])('the time of %s', (operation) => {
  test('does not tell two keys apart', async () => {
    const engine = await createKernel()
    expect(tStatisticOf((request) => engine[operation](request))).toBeLessThan(LEAK)
  })

  test('does once a leak is planted', async () => {
    const engine = await createKernel()
    expect(tStatisticOf((request) => [leak(request.secretKey), engine[operation](request)])).toBeGreaterThan(LEAK)
  })
})
