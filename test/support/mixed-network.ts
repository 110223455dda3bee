import { setImmediate, setTimeout as sleep } from 'node:timers/promises'
import { fromBinary, toBinary } from '@bufbuild/protobuf'
import { MemoryLevel } from 'memory-level'
import { createDevnet } from 'ringsum/devnet'
import { RingsumError } from 'ringsum/errors'
import { createGateway } from 'ringsum/gateway'
import { createKernel } from 'ringsum/kernel'
import { createSecp256k1Signer } from 'ringsum/keys'
import { createRelayMiner, openRelayStore } from 'ringsum/miner'
import { jsonResponse } from 'ringsum/net'
import { RelayResponseSchema } from 'ringsum/relay'
import { createRingSigner } from 'ringsum/ring'
import { text, utf8 } from './bytes.js'

export const TIP = 1_000_000
export const SESSION_BLOCKS = 10
const hex = (number) => `0x${number.toString(16)}`

/**
 * Suppliers of an EVM chain on a devnet, each with a relay miner of its own, and a gateway before them; joined without
 * a socket. `traits` gives each supplier's, by name, and may be changed later:
 * `delayMs`, `height`, `chainId`, `result`, `forges`, `isDead`; and `lead`, the blocks by which its node is ahead of the gateway's.
 */
export async function openMixedNetwork(traits, { genesis = {}, service = {}, wrapChain = (chain) => chain } = {}) {
  const engine = await createKernel()
  const names = Object.keys(traits)
  const devnet = createDevnet({
    blockMs: 'manual',
    services: { eth: 100n },
    suppliers: Object.fromEntries(names.map((name) => [name, { url: `http://rpc.${name}.test` }])),
    sharedParams: { gracePeriodEndOffsetBlocks: 6n, claimWindowOpenOffsetBlocks: 6n },
    targetRelays: 10n ** 9n,
    ...genesis,
  })
  const chain = devnet.connect()
  const largestLead = Math.max(0, ...names.map((name) => traits[name].lead ?? 0))
  if (largestLead > 0) await devnet.produceBlocks(2 * largestLead)
  const seenFrom = (lead = 0) => {
    const behind = BigInt(largestLead - lead)
    return behind ? { ...chain, height: async (wish) => (await chain.height(wish)) - behind } : chain
  }

  async function startSupplier(name) {
    async function send({ body }) {
      const { delayMs = 0, height = TIP, chainId = 1, result: other = name } = traits[name]
      const { id, method } = JSON.parse(text(body))
      // With no turn of the event loop in between, a slow supplier's timer would wait while whole sessions passed.
      await (delayMs ? sleep(delayMs) : setImmediate())
      const result = { eth_blockNumber: hex(height), eth_chainId: hex(chainId) }[method] ?? other
      return jsonResponse(200, { jsonrpc: '2.0', id, result })
    }
    const miner = await createRelayMiner({
      chain: seenFrom(traits[name].lead),
      engine,
      store: await openRelayStore(new MemoryLevel()),
      http: { send, async close() {} },
      operators: [{ signer: createSecp256k1Signer({ ...devnet.account(name), engine }) }],
      services: { eth: { backend: { url: 'http://backend.test' } } },
    })
    return [name, miner]
  }
  const miners = Object.fromEntries(await Promise.all(names.map(startSupplier)))

  async function send({ url, body }) {
    const name = new URL(url).hostname.split('.')[1]
    const answer = traits[name].isDead ? undefined : await miners[name].serve(body)
    // One that dies does so with requests under way.
    if (traits[name].isDead) throw new RingsumError('net/unreachable', 'Reset.', { details: { unsent: !answer } })
    if (!traits[name].forges) return { status: 200, headers: [], body: answer }
    const forged = fromBinary(RelayResponseSchema, answer.slice())
    forged.meta.supplierOperatorSignature[40] ^= 1
    return { status: 200, headers: [], body: toBinary(RelayResponseSchema, forged) }
  }

  const gateway = createGateway({
    chain: wrapChain(seenFrom(0)),
    engine,
    signer: createRingSigner({ ...devnet.account('gateway'), engine }),
    mode: 'centralized',
    applications: [devnet.account('app').address],
    http: { send, async close() {} },
    services: { eth: { type: 'evm', ...service } },
  })
  const nameOf = new Map(names.map((name) => [devnet.account(name).address, name]))
  let calls = 0

  return {
    devnet,
    gateway,
    async advance(blocks = 1) {
      await devnet.produceBlocks(blocks)
      await chain.height({ fresh: true })
    },
    /** Gives the reply, and `by` whom it was. */
    async call(method, params = []) {
      const body = utf8(JSON.stringify({ jsonrpc: '2.0', id: ++calls, method, params }))
      const response = await gateway.handle({ method: 'POST', url: '/eth', headers: [], body })
      const headers = Object.fromEntries(response.headers)
      const by = nameOf.get(headers['x-supplier-address'])
      return {
        status: response.status,
        retries: Number(headers['x-retry-count']),
        by,
        ...JSON.parse(text(response.body)),
      }
    },
    async benched() {
      const [{ endpoints }] = await gateway.status()
      const benched = endpoints.filter(({ benchedFor, rpcType }) => benchedFor && rpcType === 'json_rpc')
      return Object.fromEntries(benched.map(({ supplier, benchedFor }) => [nameOf.get(supplier), benchedFor]))
    },
    async [Symbol.asyncDispose]() {
      await gateway.close()
      await Promise.all(Object.values(miners).map((miner) => miner.close()))
      await Promise.all([chain.close(), devnet.close()])
    },
  }
}

/** Four honest suppliers, and six that are each wrong in another way. Set `dying.isDead` on the way. */
export const tenSuppliers = (delayMs = 0) => ({
  ...Object.fromEntries(['one', 'two', 'three', 'four', 'dying'].map((name) => [name, { delayMs }])),
  slow: { delayMs: 300 },
  stale: { delayMs, height: TIP - 1000 },
  astray: { delayMs, chainId: 137 },
  forger: { delayMs, forges: true },
  liar: { delayMs, height: TIP + 5_000_000 },
})
