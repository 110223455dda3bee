import { hexToBytes, mapKeyOf } from '../internal/bytes.js'
import { LruCache } from '../internal/cache.js'
import type { Address, KernelExports } from './exports.js'
import { type KernelMemory, Slots } from './memory.js'

/** Decoded points that are kept, at 160 bytes with their hash points. Far more than the 257 that one call can hold. */
const MAX_POINTS = 8192

/** A point climbs one rung after `afterUses` more uses, by when the wider table will soon repay its building. */
const RUNGS = [
  { width: 6, afterUses: 8, share: 0.5 },
  { width: 8, afterUses: 64, share: 0.35 },
  // A width of 12 would save 3 to 6% of the curve's time, and take 1.5 MB for each point in each process.
  { width: 10, afterUses: 1024, share: 0.15 },
] as const

/** G is in every operation, so it has a ladder of its own, outside the byte limit: 49 kB, then 1.5 MB. */
const GENERATOR_RUNGS = [
  { width: 6, afterUses: 1 },
  { width: 12, afterUses: 128 },
] as const

const GENERATOR = '0279be667ef9dcbbac55a06295ce870b07029bfcdb2dce28d959f2815b16f81798'

interface Rung {
  width: number
  afterUses: number
  capacity: number
  slots: Slots
  tables: Map<Base, Address>
  next: Rung | undefined
}

/** A point in the kernel's memory, with what decides the size of its table. */
export interface Base {
  readonly address: Address
  rung: Rung | undefined
  nextRung: Rung | undefined
  /** Uses since `countingSince`. Times are counts of operations. */
  uses: number
  countingSince: number
  lastUsed: number
  /** Hp of the point, once it has been in a ring. It leaves the cache with the point. */
  hashPoint: Base | undefined
}

/** The cache of points and their tables. Keyed by point, so that rings share the tables of the keys that they share. */
export class Bases {
  readonly generator: Base
  readonly #wasm: KernelExports
  readonly #memory: KernelMemory
  readonly #slots: Slots
  readonly #firstRung: Rung | undefined
  readonly #stranger: Address
  readonly #cache = new LruCache<string, Base>(MAX_POINTS, (base) => this.#release(base))
  #now = 0

  constructor(wasm: KernelExports, memory: KernelMemory, tableBytes: number) {
    this.#wasm = wasm
    this.#memory = memory
    this.#slots = new Slots(memory, wasm.BASE_SIZE.value)
    this.#stranger = this.#slots.take()
    this.#firstRung = this.#ladder(
      RUNGS.map((rung) => ({ ...rung, capacity: Math.floor((tableBytes * rung.share) / wasm.tableSize(rung.width)) })),
    )
    this.generator = this.#create(this.#ladder(GENERATOR_RUNGS.map((rung) => ({ ...rung, capacity: 1 }))))
    this.#decode(this.generator.address, hexToBytes(GENERATOR))
  }

  /** The point, if it is in the cache. */
  known(encoded: Uint8Array): Base | undefined {
    return this.#cache.get(mapKeyOf(encoded))
  }

  /** Decodes a point that a stranger chose, for one operation and without a place in the cache. */
  stranger(encoded: Uint8Array): Address | undefined {
    return this.#decode(this.#stranger, encoded) ? this.#stranger : undefined
  }

  /** The point, now in the cache, or `undefined` if the bytes are not one. */
  point(encoded: Uint8Array): Base | undefined {
    const key = mapKeyOf(encoded)
    const known = this.#cache.get(key)
    if (known) return known
    const base = this.#create(this.#firstRung)
    if (!this.#decode(base.address, encoded)) {
      this.#release(base)
      return undefined
    }
    this.#cache.set(key, base)
    return base
  }

  /** Hp of a point in the cache, which `encoded` encodes. */
  hashPoint(point: Base, encoded: Uint8Array): Base {
    if (!point.hashPoint) {
      point.hashPoint = this.#create(this.#firstRung)
      this.#memory.write(this.#wasm.EXCHANGE.value, encoded)
      this.#wasm.loadHashPoint(point.hashPoint.address)
    }
    return point.hashPoint
  }

  /** Counts an operation that succeeded. Forgeries are not counted, so they can never make us build a table. */
  recordUse(bases: readonly Base[]): void {
    const now = ++this.#now
    for (const base of bases) base.lastUsed = now
    for (const base of bases) {
      if (!base.nextRung || ++base.uses < base.nextRung.afterUses) continue
      this.#promote(base, base.nextRung)
      base.uses = 0
      base.countingSince = now
    }
  }

  #promote(base: Base, rung: Rung): void {
    if (rung.tables.size >= rung.capacity) {
      // Only a table that sat idle while this point earned its own may go, or a full cache would rebuild for ever.
      const idle = [...rung.tables.keys()].find((other) => other.lastUsed < base.countingSince)
      if (!idle) return
      this.#dropTable(idle)
    }
    this.#dropTable(base)
    const table = rung.slots.take()
    this.#wasm.buildTable(table, base.address, rung.width)
    this.#wasm.setTable(base.address, table, rung.width)
    rung.tables.set(base, table)
    base.rung = rung
    base.nextRung = rung.next
  }

  #dropTable(base: Base): void {
    if (!base.rung) return
    base.rung.slots.release(base.rung.tables.get(base) as Address)
    base.rung.tables.delete(base)
    this.#wasm.setTable(base.address, 0, 0)
    base.rung = undefined
    base.nextRung = this.#firstRung
    base.uses = 0
    base.countingSince = this.#now
  }

  #create(nextRung: Rung | undefined): Base {
    const [address, now] = [this.#slots.take(), this.#now]
    return { address, rung: undefined, nextRung, uses: 0, countingSince: now, lastUsed: now, hashPoint: undefined }
  }

  #release(base: Base): void {
    this.#dropTable(base)
    this.#slots.release(base.address)
    if (base.hashPoint) this.#release(base.hashPoint)
  }

  #decode(address: Address, encoded: Uint8Array): boolean {
    this.#memory.write(this.#wasm.EXCHANGE.value, encoded)
    return this.#wasm.loadPoint(address) !== 0
  }

  #ladder(rungs: readonly Pick<Rung, 'width' | 'afterUses' | 'capacity'>[]): Rung | undefined {
    return rungs.reduceRight<Rung | undefined>((next, { width, afterUses, capacity }) => {
      const slots = new Slots(this.#memory, this.#wasm.tableSize(width))
      return { width, afterUses, capacity, slots, tables: new Map(), next }
    }, undefined)
  }
}
