/** A source is paused while this much waits for its reader. */
const HIGH_WATER_BYTES = 256 * 1024

/** Counts the bytes that wait between a source and its reader, and tells the source when to stop and to go on. */
export class BackPressure {
  bytes = 0
  #room: Promise<void> | undefined
  #makeRoom: (() => void) | undefined

  /** For a `BodySink`. */
  readonly whenRoom = (): Promise<void> | undefined => {
    if (this.bytes < HIGH_WATER_BYTES) return undefined
    this.#room ??= new Promise((resolve) => {
      this.#makeRoom = resolve
    })
    return this.#room
  }

  taken(bytes: number): void {
    this.bytes -= bytes
    if (this.bytes >= HIGH_WATER_BYTES) return
    this.#makeRoom?.()
    this.#room = undefined
  }
}
