import { createHash } from 'node:crypto'
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { type Leaf, proveClosestOfLeaves, verifyClosestProof } from 'ringsum/smst'
import { cpuMicroseconds, type Row } from './measure.js'

const LEAVES = 500_000
const VALUE_BYTES = 600
const BYTES_PER_LEAF_TARGET = 150

setFlagsFromString('--expose-gc')
const collectGarbage: () => void = runInNewContext('gc')

function liveBytes(): number {
  collectGarbage()
  collectGarbage() // buffers are freed one collection late
  const { heapUsed, arrayBuffers } = process.memoryUsage()
  return heapUsed + arrayBuffers
}

function* leaves(): Generator<Leaf> {
  const value = Buffer.alloc(VALUE_BYTES)
  for (let i = 0; i < LEAVES; i++) {
    value.writeUInt32BE(i)
    yield { key: value.subarray(0, 32), value, weight: 100n }
  }
}

async function proveOnce(): Promise<void> {
  const path = createHash('sha256').digest()
  const { root, proof } = await proveClosestOfLeaves({ leaves: leaves(), path })
  if (!verifyClosestProof({ proof, root, path })) throw new Error('The proof did not verify.')
}

/** The bulk path, once for its CPU and once for the most memory that it holds. */
export async function trieRows(): Promise<Row[]> {
  const start = cpuMicroseconds()
  await proveOnce()
  const cpu = (cpuMicroseconds() - start) / LEAVES

  const before = liveBytes()
  let peak = before
  const sampler = setInterval(() => {
    peak = Math.max(peak, liveBytes())
  }, 150)
  await proveOnce()
  clearInterval(sampler)
  const perLeaf = (peak - before) / LEAVES

  const name = `Trie root and proof, ${LEAVES.toLocaleString('en')} leaves`
  const target = { text: `under ${BYTES_PER_LEAF_TARGET}`, met: perLeaf < BYTES_PER_LEAF_TARGET }
  return [
    { name: `${name}, µs a leaf`, ours: cpu.toFixed(1), peer: '', result: '' },
    { name: `${name}, live bytes a leaf`, ours: perLeaf.toFixed(0), peer: '', result: '', target },
  ]
}
