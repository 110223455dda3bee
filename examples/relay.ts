// A relay with no gateway: find the session, ring-sign, call a supplier, and verify its reply. It runs on Node, Bun and
// Deno. With no arguments it starts a test network; otherwise give it a node's RPC URL and set APP_KEY.
import { createChain } from 'ringsum/chain'
import { createRelayClient } from 'ringsum/client'
import { secretKeyFromHex } from 'ringsum/keys'
import { createRingSigner } from 'ringsum/ring'

async function relay(rpcUrl: string, secretKey: Uint8Array): Promise<void> {
  await using chain = createChain({ rpcUrl })
  await using client = createRelayClient({ chain, signer: createRingSigner({ secretKey }) })
  const { body, endpoint } = await client.relay({ body: '{"jsonrpc":"2.0","id":1,"method":"hello"}' })
  console.log(`${new TextDecoder().decode(body)} from ${endpoint.operatorAddress}`)
}

const [rpcUrl] = process.argv.slice(2)
if (rpcUrl) await relay(rpcUrl, secretKeyFromHex(process.env.APP_KEY ?? ''))
else {
  const { startTestNetwork } = await import('ringsum/devnet/node')
  await using network = await startTestNetwork({
    services: { echo: () => Response.json({ jsonrpc: '2.0', id: 1, result: 'world' }) },
  })
  await relay(network.devnet.url, network.devnet.account('app').secretKey)
}
