import type { Address, KernelExports } from './exports.js'

const PAGE = 65_536

/** The host's side of the kernel's memory: copying in and out, allocating, and wiping. */
export class KernelMemory {
  readonly #memory: WebAssembly.Memory
  readonly #pristineStatics: Uint8Array
  #bytes: Uint8Array
  #words: DataView
  #end: Address

  constructor(wasm: KernelExports) {
    this.#memory = wasm.memory
    this.#bytes = new Uint8Array(wasm.memory.buffer)
    this.#words = new DataView(wasm.memory.buffer)
    this.#end = wasm.staticsEnd()
    this.#pristineStatics = this.#bytes.slice(0, this.#end)
  }

  write(address: Address, bytes: Uint8Array): void {
    this.#bytes.set(bytes, address)
  }

  writeAddress(address: Address, value: Address): void {
    this.#words.setUint32(address, value, true)
  }

  writeCounter(address: Address, value: bigint): void {
    this.#words.setBigUint64(address, value, true)
  }

  /** Valid until the next call into the kernel or allocation. */
  view(address: Address, length: number): Uint8Array {
    return this.#bytes.subarray(address, address + length)
  }

  /** Returns every input, output and scratch value to what it was before the first call. */
  wipe(): void {
    this.#bytes.set(this.#pristineStatics)
  }

  /** For good: WebAssembly memory never shrinks. What comes and goes lives in a {@link Slots}. */
  allocate(size: number): Address {
    const address = Math.ceil(this.#end / 16) * 16
    const missing = address + size - this.#bytes.length
    if (missing > 0) {
      this.#memory.grow(Math.ceil(missing / PAGE))
      this.#bytes = new Uint8Array(this.#memory.buffer)
      this.#words = new DataView(this.#memory.buffer)
    }
    this.#end = address + size
    return address
  }
}

/** Pieces of one size, allocated when first needed and then reused. Their user bounds how many it holds. */
export class Slots {
  readonly #free: Address[] = []
  readonly #memory: KernelMemory
  readonly #size: number

  constructor(memory: KernelMemory, size: number) {
    this.#memory = memory
    this.#size = size
  }

  take(): Address {
    return this.#free.pop() ?? this.#memory.allocate(this.#size)
  }

  release(address: Address): void {
    this.#free.push(address)
  }
}
