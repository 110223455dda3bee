import { fromBinary, toBinary } from '@bufbuild/protobuf'
import { MemoryLevel } from 'memory-level'
import { createRelayClient } from 'ringsum/client'
import { createDevnet } from 'ringsum/devnet'
import { createKernel } from 'ringsum/kernel'
import { createSecp256k1Signer } from 'ringsum/keys'
import { createRelayMiner, openRelayStore } from 'ringsum/miner'
import { encodeHttpRequest, RelayRequestSchema, RelayResponseSchema, signRelayRequest } from 'ringsum/relay'
import { createRingSigner } from 'ringsum/ring'
import { onTestFinished } from 'vitest'
import { describeRequest } from './backend.js'
import { utf8 } from './bytes.js'
import { collect, recordingLogger } from './clock.js'

export const engine = await createKernel()

/** An HttpClient that answers by itself, and keeps what it was asked. */
export function httpOn(handle) {
  const sent = []
  function send(request, options) {
    sent.push({ ...request, options })
    return handle(request, options)
  }
  return { sent, send, async close() {} }
}

/** A devnet with blocks on demand, a relay miner and clients, joined without a socket. All is closed after the test. */
export async function openMarket({
  genesis = {},
  miner: minerOptions = {},
  service = {},
  backend = describeRequest,
  wrapChain = (chain) => chain,
} = {}) {
  const devnet = createDevnet({ blockMs: 'manual', ...genesis })
  const chain = devnet.connect()
  const store = minerOptions.store ?? (await openRelayStore(new MemoryLevel()))
  const backendHttp = httpOn(backend)
  const logger = recordingLogger()
  const suppliers = Object.keys(genesis.suppliers ?? { supplier: {} })
  const startMiner = async (changes = {}) => {
    const started = await createRelayMiner({
      chain: wrapChain(chain),
      store,
      engine,
      logger,
      http: backendHttp,
      operators: suppliers.map((name) => ({ signer: createSecp256k1Signer({ ...devnet.account(name), engine }) })),
      services: { echo: { backend: { url: 'http://backend.test' }, ...service } },
      ...minerOptions,
      ...changes,
    })
    onTestFinished(() => started.close())
    return started
  }
  onTestFinished(() => Promise.all([chain.close(), devnet.close()]))
  const miner = await startMiner()
  const toMiner = (target = miner) =>
    httpOn(async ({ body }) => ({ status: 200, headers: [], body: await target.serve(body) }))
  const signerOf = (name) => createRingSigner({ ...devnet.account(name), engine })
  const app = devnet.account(Object.keys(genesis.applications ?? { app: {} })[0])

  async function advanceTo(height) {
    await devnet.produceBlocks(Number(height - devnet.height()))
    await chain.height({ fresh: true })
  }

  /** A request that is sound, but for the changes. */
  async function signed({ header = {}, inner = {}, signer = createRingSigner({ ...app, engine }), ...changes } = {}) {
    const session = await chain.session({ applicationAddress: app.address, serviceId: 'echo', height: devnet.height() })
    return signRelayRequest({
      sessionHeader: { ...session.header, ...header },
      supplierOperatorAddress: devnet.account(suppliers[0]).address,
      payload: encodeHttpRequest({
        method: 'POST',
        url: 'http://supplier.test',
        headers: [],
        body: utf8('body'),
        ...inner,
      }),
      ring: [app.publicKey, signer.publicKey],
      signer,
      ...changes,
    })
  }

  return {
    devnet,
    chain,
    store,
    miner,
    logger,
    startMiner,
    toMiner,
    signerOf,
    signed,
    advanceTo,
    backendSaw: backendHttp.sent,
    events: collect(miner.sessions),
    client: (name = 'app', options = {}) =>
      createRelayClient({ chain, engine, signer: signerOf(name), http: toMiner(), ...options }),
    serve: async (request, options = {}) =>
      fromBinary(RelayResponseSchema, await miner.serve(toBinary(RelayRequestSchema, await request), options)),
    stored: async () => (await store.sessions()).reduce((count, { relayCount }) => count + relayCount, 0),
  }
}
