import { execFileSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { publicKeyOf } from 'ringsum/curve'
import { createKernel } from 'ringsum/kernel'
import { signRing, verifyRing } from 'ringsum/ring'
import { cpuMicroseconds, formatSpread, type Row, spreadOf } from './measure.js'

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

/** The two sides take turns, and each round gives its own ratio, so a noisy neighbour slows both alike. */
export async function ringRows(pocketd: string): Promise<Row[]> {
  const rows: Row[] = []
  for (const { name, size, cacheBytes, targets } of [
    { name: 'warm ring of 2', size: 2, targets: { verify: 8, sign: 6 } },
    { name: 'warm ring of 8', size: 8 },
    { name: 'ring of 2, no tables', size: 2, cacheBytes: 0 },
  ]) {
    const scale = targets ? 1 : 1 / 4
    const ours = await ourRound(size, cacheBytes, OURS_PER_ROUND * scale)
    const go = (): Costs =>
      JSON.parse(execFileSync(pocketd, ['ring-bench', `${size}`, `${GO_PER_ROUND * scale}`], { encoding: 'utf8' }))
    const rounds = Array.from({ length: ROUNDS }, () => ({ ours: ours(), go: go() }))
    for (const operation of ['verify', 'sign'] as const) {
      const ratio = spreadOf(rounds.map((round) => round.go[operation] / round.ours[operation]))
      rows.push({
        name: `Ring ${operation}, ${name}, µs`,
        ours: formatSpread(spreadOf(rounds.map((round) => round.ours[operation]))),
        peer: formatSpread(spreadOf(rounds.map((round) => round.go[operation]))),
        result: `${formatSpread(ratio, 1)} times less`,
        target: targets && { text: `${targets[operation]}`, met: ratio.median >= targets[operation] },
      })
    }
  }
  return rows
}
