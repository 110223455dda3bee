import { execFileSync } from 'node:child_process'

/** Fails the whole run if the peer cannot be built. */
export function setup() {
  const stdio = ['ignore', 'pipe', 'inherit']
  process.env.POCKETD = execFileSync('bash', ['test/peers/pocket/build.sh'], { encoding: 'utf8', stdio }).trim()
}
