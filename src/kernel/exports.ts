/** An offset into the kernel's memory. */
export type Address = number

type Constant = { readonly value: number }
/** WebAssembly's booleans are 0 and 1. */
type Flag = number

/** What `assembly/index.ts` exports. Each function is described where it is defined. */
export interface KernelExports {
  memory: WebAssembly.Memory
  DIGEST: Constant
  EXCHANGE: Constant
  FRESHNESS: Constant
  SECRET_KEY: Constant
  BASE_SIZE: Constant
  staticsEnd(): Address
  tableSize(width: number): number
  secretBaseSize(): number

  loadPoint(base: Address): Flag
  loadHashPoint(base: Address): void
  loadSecretBase(secretBase: Address, base: Address): void
  buildTable(table: Address, base: Address, width: number): void
  setTable(base: Address, table: Address, width: number): void
  hashSecretKey(): void
  multiplyBySecretKey(secretBase: Address): Flag

  signRing(signature: Address, size: number, bases: Address, signer: number, secretG: Address, secretH: Address): void
  verifyRing(signature: Address, size: number, bases: Address): Flag
  signEcdsa(secretG: Address): void
  verifyEcdsa(generator: Address, publicKey: Address): Flag
  recoverEcdsa(generator: Address): Flag
  isSignedBy(generator: Address, publicKey: Address): Flag
}
