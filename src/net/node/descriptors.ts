import { readFileSync } from 'node:fs'

export const MAX_CONNECTIONS = 10_000
/** For the store's files, the chain's node and the side ports. */
const RESERVED = 256
/** Each caller may need a second connection, to a backend or a supplier. */
const PER_CONNECTION = 2
const MIN_CONNECTIONS = 16

/** The limit on open files at which a port takes all of its connections. */
export const ENOUGH_DESCRIPTORS = RESERVED + PER_CONNECTION * MAX_CONNECTIONS

/** How many files this process may have open, where Linux says so. Node has already raised it to the hard limit. */
export function descriptorLimit(): number | undefined {
  try {
    return Number(/^Max open files +(\d+)/m.exec(readFileSync('/proc/self/limits', 'latin1'))?.[1]) || undefined
  } catch {
    return undefined
  }
}

/** Callers must not take the descriptors that it takes to answer them. */
export const connectionsWithin = (descriptors = ENOUGH_DESCRIPTORS): number =>
  Math.max(MIN_CONNECTIONS, Math.min(MAX_CONNECTIONS, Math.floor((descriptors - RESERVED) / PER_CONNECTION)))
