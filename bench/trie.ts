import { execFileSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { type Leaf, proveClosestOfLeaves, verifyClosestProof } from 'ringsum/smst'
import { peer } from '../test/support/peers.js'
import { compared, cpuMicroseconds, type Pair, type Row } from './measure.js'

const LEAVES = 100_000
const VALUE_BYTES = 600
const ROUNDS = 5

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

async function ourCpu(): Promise<number> {
  const start = cpuMicroseconds()
  await proveOnce()
  return (cpuMicroseconds() - start) / LEAVES
}

/** The most that survives a collection on the way. Our leaves stay in the store; Go's trie holds them. */
async function ourBytes(): Promise<number> {
  const before = liveBytes()
  let peak = before
  const sampler = setInterval(() => {
    peak = Math.max(peak, liveBytes())
  }, 150)
  await proveOnce()
  clearInterval(sampler)
  return (peak - before) / LEAVES
}

export async function trieRows(): Promise<Row[]> {
  const [cpu, bytes]: [Pair<number>[], Pair<number>[]] = [[], []]
  await proveOnce()
  while (cpu.length < ROUNDS) {
    const go = JSON.parse(execFileSync(peer('bench'), ['trie', `${LEAVES}`], { encoding: 'utf8' }))
    cpu.push({ ours: await ourCpu(), go: go.cpu })
    bytes.push({ ours: await ourBytes(), go: go.bytes })
  }
  return [
    compared('Trie of 100,000 leaves, root and proof, µs a leaf', cpu, { least: 3, digits: 1 }),
    compared('The same, live bytes a leaf', bytes, { least: 15 }),
  ]
}
