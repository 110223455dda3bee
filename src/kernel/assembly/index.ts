// The kernel's exports. `../exports.ts` describes them to the host. To audit it, read in this order:
//
//   limbs, inverse, field, field-pair, scalar   numbers
//   point, point-pair, digits, table            the curve
//   multiply-public, multiply-secret            the two ways to multiply a point
//   sha256, sha3                                hashes
//   inputs, keys, ring, ecdsa, recovery         the protocols

export { signEcdsa, verifyEcdsa } from './ecdsa'
export { DIGEST, EXCHANGE, FRESHNESS, SECRET_KEY } from './inputs'
export { hashSecretKey, loadHashPoint, loadPoint, loadSecretBase, multiplyBySecretKey } from './keys'
export { BASE_SIZE, setTable } from './multiply-public'
export { secretBaseSize } from './multiply-secret'
export { isSignedBy, recoverEcdsa } from './recovery'
export { signRing, verifyRing } from './ring'
export { buildTable, tableSize } from './table'

export function staticsEnd(): usize {
  return __heap_base
}
