// Whether ten times the input costs about ten times as much, in time and in heap that is allocated.
import { randomBytes } from 'node:crypto'
import { type HeapProfiler, Session } from 'node:inspector/promises'
import { MemoryLevel } from 'memory-level'
import { publicKeyOf } from 'ringsum/curve'
import { createDevnet } from 'ringsum/devnet'
import { decodeDonRequest } from 'ringsum/don'
import { createGateway, createPocketProtocol } from 'ringsum/gateway'
import { createKernel } from 'ringsum/kernel'
import { createSecp256k1Signer } from 'ringsum/keys'
import { createRelayMiner, openRelayStore } from 'ringsum/miner'
import { type HttpClient, jsonResponse } from 'ringsum/net'
import { parsePolicy } from 'ringsum/policy'
import { createRingSigner, signRing, verifyRing } from 'ringsum/ring'
import { vectors } from '../test/support/bytes.js'
import { cpuMicroseconds, formatSpread, type Row, spreadOf } from './measure.js'

const ROUNDS = 7
/** Work that grew with the square of the size would give 100. */
const MOST = 20

/** Resolves to whether the input was taken, so that a refusal is not timed by mistake. */
type Work = () => boolean | Promise<boolean>

async function timeOf(work: Work, times: number): Promise<number> {
  const start = cpuMicroseconds()
  for (let i = 0; i < times; i++) if (!(await work())) throw new Error('An input was refused.')
  return (cpuMicroseconds() - start) / times
}

const bytesUnder = ({ selfSize, children }: HeapProfiler.SamplingHeapProfileNode): number =>
  children.reduce((sum, child) => sum + bytesUnder(child), selfSize)

async function heapOf(work: Work, times: number): Promise<number> {
  const inspector = new Session()
  inspector.connect()
  const withGarbage = { includeObjectsCollectedByMajorGC: true, includeObjectsCollectedByMinorGC: true }
  await inspector.post('HeapProfiler.startSampling', { samplingInterval: 1024, ...withGarbage })
  await timeOf(work, times)
  const { profile } = await inspector.post('HeapProfiler.stopSampling')
  inspector.disconnect()
  return bytesUnder(profile.head) / times
}

async function rowOf(name: string, usual: number, workAt: (size: number) => Work): Promise<Row> {
  const [small, large] = [workAt(usual), workAt(10 * usual)]
  const ratios: number[] = []
  for (let round = 0; round < ROUNDS; round++) ratios.push((await timeOf(large, 2)) / (await timeOf(small, 20)))
  const [time, heap] = [spreadOf(ratios), (await heapOf(large, 1)) / (await heapOf(small, 10))]
  return {
    name: `Ten times ${usual.toLocaleString('en')} ${name}`,
    ours: '',
    peer: '',
    result: `${formatSpread(time, 1)} times the CPU, ${heap.toFixed(1)} times the heap`,
    target: { text: `${MOST} or less`, met: Math.max(time.median, heap) <= MOST },
  }
}

const answering = (send: HttpClient['send']): HttpClient => ({ send, async close() {} })
const call = (params: string): string => `{"jsonrpc":"2.0","id":1,"method":"eth_call","params":${params}}`

export async function proportionRows(): Promise<Row[]> {
  const engine = await createKernel()
  // The ring that is verified more often would earn wider tables.
  const withoutTables = await createKernel({ cacheBytes: 0 })
  const devnet = createDevnet({ blockMs: 'manual' })
  const chain = devnet.connect()
  const miner = await createRelayMiner({
    chain,
    engine,
    store: await openRelayStore(new MemoryLevel()),
    http: answering(async () => jsonResponse(200, { jsonrpc: '2.0', id: 1, result: '0x' })),
    operators: [{ signer: createSecp256k1Signer({ ...devnet.account('supplier'), engine }) }],
    services: { echo: { backend: { url: 'http://backend.test' } } },
  })
  const http = answering(async ({ body }) => ({ status: 200, headers: [], body: await miner.serve(body) }))
  const signer = createRingSigner({ ...devnet.account('app'), engine })
  const protocol = createPocketProtocol({
    chain,
    engine,
    http,
    signer,
    mode: 'self-signing',
    allowPrivateEndpoints: true,
  })
  const gateway = createGateway({ protocol, defaults: { splitBatches: true } })

  function relayed(text: string): Work {
    const request = { method: 'POST', url: '/echo', headers: [], body: Buffer.from(text) }
    return async () => !(await gateway.handle(request)).error
  }

  function ringOf(size: number): Work {
    const [digest, secretKey] = [randomBytes(32), randomBytes(32)]
    const ring = [secretKey, ...Array.from({ length: size - 1 }, () => randomBytes(32))].map(publicKeyOf)
    const signature = signRing({ digest, ring, secretKey, engine })
    return () => verifyRing({ signature, digest, allowedKeys: ring, engine: withoutTables })
  }

  function donRequestOf(depth: number): Work {
    const request = vectors('don').messages[0].request.replace('{', `{"deep":${'['.repeat(depth)}${']'.repeat(depth)},`)
    return () => Boolean(decodeDonRequest(request, { engine }).sender)
  }

  function policyOf(count: number): Work {
    const rule = { type: 'value_limit', max_value: 1, period_seconds: 1 }
    const json = JSON.stringify({
      version: 1,
      global_rules: Array.from({ length: count }, (_, i) => ({ ...rule, id: `${i}` })),
    })
    return () => parsePolicy(json).globalRules.length === count
  }

  try {
    return [
      await rowOf('bytes in a relay', 50_000, (size) => relayed(call(`["${'a'.repeat(size)}"]`))),
      await rowOf('JSON values in a relay', 10_000, (size) => relayed(call(`[${Array(size).fill('{}')}]`))),
      await rowOf('calls in a batch', 20, (size) => relayed(`[${Array(size).fill(call('[]'))}]`)),
      await rowOf('members of a ring', 8, ringOf),
      await rowOf('levels of nesting in a DON request', 900, donRequestOf),
      await rowOf('rules in a policy', 50, policyOf),
    ]
  } finally {
    for (const part of [gateway, protocol, miner, chain, devnet]) await part.close()
  }
}
