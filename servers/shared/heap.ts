import { setFlagsFromString } from 'node:v8'

/**
 * V8 counts buffers against the old generation's room, and may leave a small heap less room than the buffers take
 * between two scavenges. Large replies then start one full collection after another, which doubles their cost. And so
 * little outlives a scavenge that waking other threads to help costs more than the work.
 */
export const tuneHeap = (): void =>
  setFlagsFromString('--heap-growing-percent=200 --no-parallel-scavenge --no-concurrent-array-buffer-sweeping')
