import { execFileSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { join } from 'node:path'
import { publicKeyOf } from 'ringsum/curve'
import { createKernel } from 'ringsum/kernel'
import { signRing, verifyRing } from 'ringsum/ring'
import { peer } from '../test/support/peers.js'
import { scratchFolder } from '../test/support/processes.js'
import { compared, cpuMicroseconds, type Row } from './measure.js'

const ROUNDS = 9
/** About half a second's work for each side, in each round. */
const OURS_PER_ROUND = 4000
const GO_PER_ROUND = 500

type Costs = { sign: number; verify: number }

async function ourRound(size: number, cacheBytes: number | undefined, count: number): Promise<() => Costs> {
  const secretKeys = Array.from({ length: size }, () => randomBytes(32))
  const [ring, secretKey] = [secretKeys.map(publicKeyOf), secretKeys[size - 1] as Uint8Array]
  // One kernel each, as a gateway and a relayminer would have.
  const [signing, verifying] = [await createKernel({ cacheBytes }), await createKernel({ cacheBytes })]
  const digests = Array.from({ length: count }, () => randomBytes(32))
  const round = (): Costs => {
    const start = cpuMicroseconds()
    const signed = digests.map((digest) => ({
      digest,
      signature: signRing({ digest, ring, secretKey, engine: signing }),
    }))
    const middle = cpuMicroseconds()
    for (const { digest, signature } of signed) {
      if (!verifyRing({ signature, digest, allowedKeys: ring, engine: verifying }))
        throw new Error('A signature did not verify.')
    }
    return { sign: (middle - start) / count, verify: (cpuMicroseconds() - middle) / count }
  }
  round() // builds the tables
  return round
}

/** ring-go on libsecp256k1, which poktroll does not ship. */
function buildWithCgo(folder: string): string {
  const binary = join(folder, 'bench')
  execFileSync('go', ['build', '-buildvcs=false', '-tags', 'ethereum_secp256k1', '-o', binary, '.'], {
    cwd: 'test/peers/bench',
  })
  return binary
}

export async function ringRows(): Promise<Row[]> {
  using folder = scratchFolder()
  const rows: Row[] = []
  for (const { name, size, cacheBytes, targets, binary = peer('bench') } of [
    { name: 'warm ring of 2', size: 2, targets: { verify: 11, sign: 8 } },
    { name: "the same, beside Go's cgo build", size: 2, binary: buildWithCgo(folder.path) },
    { name: 'warm ring of 3', size: 3 },
    { name: 'warm ring of 8', size: 8 },
    { name: 'cold ring of 2', size: 2, cacheBytes: 0 },
  ]) {
    const scale = targets ? 1 : 1 / 4
    const ours = await ourRound(size, cacheBytes, OURS_PER_ROUND * scale)
    const go = (): Costs =>
      JSON.parse(execFileSync(binary, ['ring', `${size}`, `${GO_PER_ROUND * scale}`], { encoding: 'utf8' }))
    const rounds = Array.from({ length: targets ? ROUNDS : 3 }, () => ({ ours: ours(), go: go() }))
    for (const operation of ['verify', 'sign'] as const) {
      const costs = rounds.map((round) => ({ ours: round.ours[operation], go: round.go[operation] }))
      rows.push(compared(`Ring ${operation}, ${name}, µs`, costs, { least: targets?.[operation] }))
    }
  }
  return rows
}
