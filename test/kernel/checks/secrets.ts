// Follows the key, the nonce and the blinds through the calls that the engine really makes.
import { secp256k1 } from '@noble/curves/secp256k1.js'
import { engineOn } from '../../../src/kernel/engine.js'
import { seeded } from '../../support/bytes.js'
import { keyPair } from '../../support/engines.js'
import { trace } from './tracer.js'

const NUMBER_SIZE = 36
const AFFINE_SIZE = 2 * NUMBER_SIZE
/** Where a secret base has its blinding point and its blinding scalar. Between them is the flag for infinity. */
const BLINDS = [
  [0, 4 * NUMBER_SIZE],
  [4 * NUMBER_SIZE + 16, 5 * NUMBER_SIZE + 16],
]
const R_SQUARED = 2n ** 522n % secp256k1.Point.Fn.ORDER
const STEPS_IN_A_BATCH = 29

/** Which arguments of each call are secret bases. */
const SECRET_BASES = { multiplyBySecretKey: [0], signEcdsa: [0], signRing: [4, 5] }

function createWatcher(memory, marks) {
  const numberAt = (address) =>
    Array.from({ length: 9 }, (_, i) => BigInt(memory.readInt32LE(address + 4 * i)) << BigInt(29 * i)).reduce(
      (a, b) => a + b,
    )
  const isSecretAt = (address) => marks.subarray(address, address + NUMBER_SIZE).includes(1)
  const publish = (address, size) => marks.fill(0, address, address + size)
  /** The secrets that met a known number in a product, were inverted, or were split into digits. */
  const exposed = []
  const divisionSteps = []

  function expose(place, address) {
    if (isSecretAt(address)) exposed.push({ place, value: numberAt(address) })
  }

  return {
    exposed,
    divisionSteps,
    enter(name, args) {
      // The responses and challenges of a ring are in its signature.
      if (name === 'multiplyPublic') for (const address of [args[1], args[3]]) publish(address, NUMBER_SIZE)
      if (name === 'toDigits' || name === 'invertModulo') expose(name, args[1])
      if (name === 'invertModulo') divisionSteps.push(0)
      // Each batch transforms two pairs of numbers.
      if (name === 'transform') divisionSteps.push(divisionSteps.pop() + STEPS_IN_A_BATCH / 2)
      if (name !== 'montgomery' || numberAt(args[2]) === R_SQUARED) return
      if (!isSecretAt(args[1])) expose('a product', args[2])
      if (!isSecretAt(args[2])) expose('a product', args[1])
    },
    leave(name, [affines, , count]) {
      // Anyone can compute these points from a signature or a public key.
      if (name === 'toAffine') publish(affines, count * AFFINE_SIZE)
    },
  }
}

function traceOnce(kernel, exports, name, args, memory) {
  const marks = new Uint8Array(memory.length)
  marks.fill(1, exports.SECRET_KEY.value, exports.SECRET_KEY.value + 32)
  marks.fill(1, exports.FRESHNESS.value, exports.FRESHNESS.value + 40)
  for (const [from, to] of blindsIn(name, args)) marks.fill(1, from, to)
  const watcher = createWatcher(memory, marks)
  return { leaks: trace(kernel, name, args, { memory, marks, watcher }), ...watcher }
}

const blindsIn = (name, args) =>
  SECRET_BASES[name].flatMap((i) => BLINDS.map((range) => range.map((at) => args[i] + at)))

/**
 * Has the engine sign, and traces its first call of `name` twice: as it is, and then with the blinds that it left
 * behind and all else the same. A value that is the same both times is not blinded.
 */
export function followSecrets(kernel, name) {
  const exports = kernel.instantiate()
  const snapshot = () => Buffer.from(new Uint8Array(exports.memory.buffer))
  let findings: object | undefined

  function traced(...args) {
    if (findings) return exports[name](...args)
    const [memory, again] = [snapshot(), snapshot()]
    const first = traceOnce(kernel, exports, name, args, memory)
    const result = exports[name](...args)
    if (!memory.equals(snapshot())) throw new Error('The tracer and V8 disagree.')
    for (const [from, to] of blindsIn(name, args)) memory.copy(again, from, from, to)
    const { exposed } = traceOnce(kernel, exports, name, args, again)
    findings = {
      leaks: first.leaks,
      blinded: first.exposed.filter(({ value }, i) => value !== exposed[i].value).map(({ place }) => place),
      unblinded: first.exposed.filter(({ value }, i) => value === exposed[i].value).map(({ place }) => place),
      divisionSteps: Math.min(...first.divisionSteps),
    }
    return result
  }

  const engine = engineOn({ ...exports, [name]: traced }, (length) => new Uint8Array(length).fill(7), 2 ** 24)
  const [{ secretKey, publicKey }, other, digest] = [keyPair('signer'), keyPair('other'), seeded('digest')]
  if (name === 'signRing') engine.signRing({ digest, ring: [publicKey, other.publicKey], secretKey })
  else engine.signEcdsa({ digest, secretKey })
  return findings
}
