// AssemblyScript: the kernel with its inner functions exported, for the tests alone.
export { DIGITS_SIZE, toDigits } from '../../src/kernel/assembly/digits'
export {
  invert,
  isZeroPublic,
  mul,
  mulSmall,
  mulSub,
  mulSubMul,
  normalize,
  square,
  squareRoot,
  squareSub,
} from '../../src/kernel/assembly/field'
export * from '../../src/kernel/assembly/field-pair'
export * from '../../src/kernel/assembly/index'
export { multiplyPublic } from '../../src/kernel/assembly/multiply-public'
export { buildSecretBase, multiplySecret } from '../../src/kernel/assembly/multiply-secret'
export { encode, toAffine } from '../../src/kernel/assembly/point'
export {
  scalarAdd,
  scalarFromWideBytes,
  scalarInvert,
  scalarMul,
  scalarSubtract,
} from '../../src/kernel/assembly/scalar'
export { sha3 } from '../../src/kernel/assembly/sha3'
export { sha256Add, sha256Finish, sha256Start } from '../../src/kernel/assembly/sha256'
