import { setFlagsFromString } from 'node:v8'

/**
 * V8 counts buffers against the old generation's room, and may leave a small heap less room than the buffers take
 * between two scavenges. Large replies then start one full collection after another, which doubles their cost.
 */
export const widenHeapGrowth = (): void => setFlagsFromString('--heap-growing-percent=200')
