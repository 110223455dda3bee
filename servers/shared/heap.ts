import { setFlagsFromString } from 'node:v8'

/** So little outlives a scavenge that waking other threads to help costs more time than the work itself. */
export const scavengeAlone = (): void =>
  setFlagsFromString('--no-parallel-scavenge --no-concurrent-array-buffer-sweeping')

/**
 * V8 counts buffers against the old generation's room, and may leave a small heap less room than the buffers take
 * between two scavenges. Large replies then start one full collection after another, which doubles their cost.
 */
export function tuneHeapForRelays(): void {
  scavengeAlone()
  setFlagsFromString('--heap-growing-percent=200')
}
