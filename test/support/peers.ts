import { execFileSync } from 'node:child_process'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { repository } from './processes.js'

const prepared = new Map()

/** The binary of a Go peer in `test/peers`, or the folder of an npm one. Throws if it cannot be built. */
export function peer(name) {
  if (!prepared.has(name)) {
    const options = { encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] }
    prepared.set(name, execFileSync('bash', [join(repository, 'test/peers/build.sh'), name], options).trim())
  }
  return prepared.get(name)
}

/** Loads the libraries of an npm peer, which are too large to be the project's own dev dependencies. */
export const requireFrom = (name) => createRequire(join(peer(name), 'package.json'))
