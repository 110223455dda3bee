import { invalidSecretKey } from '../curve/ring-format.js'
import { isBytes, mapKeyOf } from '../internal/bytes.js'
import { LruCache } from '../internal/cache.js'
import type { Random } from '../internal/environment.js'
import type { Base } from './bases.js'
import type { Address, KernelExports } from './exports.js'
import { type KernelMemory, Slots } from './memory.js'

const MAX_PUBLIC_KEYS = 4096
/** Random bytes fetched at a time, since a call to the platform costs as much as ten point additions. */
const RANDOM_POOL = 4096

/** What ring signing needs of one key. None of it is the key. */
export interface RingIdentity {
  keyImage: Uint8Array
  /** The secret base of Hp(public key). */
  secretH: Address
}

/** Brings secret keys into the kernel, one call at a time, and remembers only their public values. */
export class Secrets {
  readonly #wasm: KernelExports
  readonly #memory: KernelMemory
  readonly #generator: Base
  readonly #random: Random
  readonly #salt: Uint8Array
  readonly #slots: Slots
  readonly #publicKeys = new LruCache<string, Uint8Array>(MAX_PUBLIC_KEYS)
  readonly #identities: LruCache<string, RingIdentity>
  #pool: Uint8Array = new Uint8Array(0)
  #signatures = 0n
  #secretG: Address | undefined

  constructor(wasm: KernelExports, memory: KernelMemory, generator: Base, random: Random, tableBytes: number) {
    this.#wasm = wasm
    this.#memory = memory
    this.#generator = generator
    this.#random = random
    this.#salt = this.#randomBytes()
    this.#slots = new Slots(memory, wasm.secretBaseSize())
    // One slot is spare, since an identity is built before the oldest is evicted.
    const capacity = Math.max(1, Math.floor(tableBytes / wasm.secretBaseSize()) - 1)
    this.#identities = new LruCache(capacity, ({ secretH }) => this.#slots.release(secretH))
  }

  /** Runs `work` with the key in place, and wipes the kernel's scratch however it ends. */
  withKey<T>(secretKey: Uint8Array, work: (publicKey: Uint8Array, secretG: Address) => T): T {
    if (!isBytes(secretKey, 32)) throw invalidSecretKey()
    try {
      this.#memory.write(this.#wasm.SECRET_KEY.value, secretKey)
      this.#secretG ??= this.#loadSecretBase(this.#memory.allocate(this.#wasm.secretBaseSize()), this.#generator)
      return work(this.#publicKey(this.#secretG), this.#secretG)
    } finally {
      this.#memory.wipe()
    }
  }

  /** Only inside `withKey`. */
  ringIdentity(publicKey: Uint8Array, hashPoint: Base): RingIdentity {
    const name = mapKeyOf(publicKey)
    let identity = this.#identities.get(name)
    if (!identity) {
      const secretH = this.#loadSecretBase(this.#slots.take(), hashPoint)
      identity = { secretH, keyImage: this.#multiply(secretH) }
      this.#identities.set(name, identity)
    }
    return identity
  }

  /** Sets what makes this signature's nonce unlike any other's. The counter does that even if the random bytes repeat. */
  refresh(): void {
    this.#memory.write(this.#wasm.FRESHNESS.value, this.#randomBytes())
    this.#memory.writeCounter(this.#wasm.FRESHNESS.value + 32, this.#signatures++)
  }

  #publicKey(secretG: Address): Uint8Array {
    this.#memory.write(this.#wasm.FRESHNESS.value, this.#salt)
    this.#wasm.hashSecretKey()
    const fingerprint = mapKeyOf(this.#memory.view(this.#wasm.EXCHANGE.value, 32))
    let publicKey = this.#publicKeys.get(fingerprint)
    if (!publicKey) {
      publicKey = this.#multiply(secretG)
      this.#publicKeys.set(fingerprint, publicKey)
    }
    return publicKey
  }

  #multiply(secretBase: Address): Uint8Array {
    if (!this.#wasm.multiplyBySecretKey(secretBase)) throw invalidSecretKey()
    return this.#memory.view(this.#wasm.EXCHANGE.value, 33).slice()
  }

  #loadSecretBase(secretBase: Address, base: Base): Address {
    this.#memory.write(this.#wasm.FRESHNESS.value, this.#randomBytes())
    this.#wasm.loadSecretBase(secretBase, base.address)
    return secretBase
  }

  #randomBytes(): Uint8Array {
    if (this.#pool.length < 32) this.#pool = this.#random(RANDOM_POOL)
    const bytes = this.#pool.slice(0, 32)
    this.#pool = this.#pool.subarray(32)
    return bytes
  }
}
