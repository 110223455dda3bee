// A supplier and an application, built from the SDK alone on a devnet in the same process.
import { MemoryLevel } from 'memory-level'
import { createRelayClient } from 'ringsum/client'
import { createDevnet } from 'ringsum/devnet'
import { createKernel } from 'ringsum/kernel'
import { createSecp256k1Signer } from 'ringsum/keys'
import { createRelayMiner, openRelayStore } from 'ringsum/miner'
import { relayHandler } from 'ringsum/miner/node'
import { jsonResponse } from 'ringsum/net'
import { listen, toNodeHandler } from 'ringsum/net/node'
import { createRingSigner } from 'ringsum/ring'

await using devnet = createDevnet({ blockMs: 'manual' })
await using chain = devnet.connect()
const engine = await createKernel()

// The supplier.
await using backend = await listen({
  handler: toNodeHandler(async () => jsonResponse(200, { answer: 42 }), { maxBodyBytes: 1024 }),
})
await using miner = await createRelayMiner({
  chain,
  engine,
  store: await openRelayStore(new MemoryLevel()),
  operators: [{ signer: createSecp256k1Signer({ secretKey: devnet.account('supplier').secretKey }) }],
  services: { echo: { backend: { url: backend.url } } },
})
await using listener = await listen({ handler: relayHandler(miner) })
devnet.setSupplierUrl('supplier', listener.url)

// The application. A connection caches sessions, and the miner's may have seen the old URL.
await using appChain = devnet.connect()
const signer = createRingSigner({ secretKey: devnet.account('app').secretKey, engine })
const client = createRelayClient({ chain: appChain, signer, engine })
console.log(await (await client.fetch('/question')).text())

// Skip to the session's end, and let blocks come until it is paid.
await devnet.produceBlocks(9)
const timer = setInterval(devnet.produceBlocks, 400)
for await (const event of miner.sessions.subscribe({ signal: AbortSignal.timeout(30_000) })) {
  console.log(event.state === 'settled' ? `settled: ${event.settlement.settled} upokt` : event.state)
  if (event.state === 'settled') break
}

clearInterval(timer)
