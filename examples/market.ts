// For the other examples: a devnet on a port, with one supplier of the service `echo` in front of a backend of yours.
import { MemoryLevel } from 'memory-level'
import { type RunningDevnet, startDevnet } from 'ringsum/devnet/node'
import { createSecp256k1Signer } from 'ringsum/keys'
import { createRelayMiner, openRelayStore } from 'ringsum/miner'
import { relayHandler } from 'ringsum/miner/node'
import { jsonResponse } from 'ringsum/net'
import { listen, toNodeHandler } from 'ringsum/net/node'

/** The backend is JSON-RPC, with these results by method. */
export async function startMarket(
  results: Record<string, unknown>,
): Promise<{ devnet: RunningDevnet } & AsyncDisposable> {
  const devnet = await startDevnet({ blockMs: 'manual' })
  const backend = await listen({
    handler: toNodeHandler(
      async ({ body }) => {
        const { id, method } = body.length > 0 ? JSON.parse(new TextDecoder().decode(body)) : { id: 0, method: '' }
        return jsonResponse(200, { jsonrpc: '2.0', id, result: results[method] ?? null })
      },
      { maxBodyBytes: 4096 },
    ),
  })
  const chain = devnet.connect()
  const miner = await createRelayMiner({
    chain,
    store: await openRelayStore(new MemoryLevel()),
    operators: [{ signer: createSecp256k1Signer(devnet.account('supplier')) }],
    services: { echo: { backend: { url: backend.url } } },
  })
  const listener = await listen({ handler: relayHandler(miner) })
  devnet.setSupplierUrl('supplier', listener.url)
  return {
    devnet,
    async [Symbol.asyncDispose]() {
      for (const part of [listener, miner, backend, chain, devnet]) await part.close()
    },
  }
}
