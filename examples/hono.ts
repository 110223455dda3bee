// A gateway mounted in a Hono app, beside a route of the app's own.
import { Hono } from 'hono'
import { startTestNetwork } from 'ringsum/devnet/node'
import { createGateway } from 'ringsum/gateway'
import { gatewayHandler } from 'ringsum/gateway/node'
import { toFetchHandler } from 'ringsum/net/node'
import { createRingSigner } from 'ringsum/ring'

await using network = await startTestNetwork({
  services: { echo: () => Response.json({ jsonrpc: '2.0', id: 1, result: 'world' }) },
})
await using gateway = createGateway({
  chain: network.chain,
  signer: createRingSigner(network.devnet.account('app')),
  mode: 'self-signing',
})

const app = new Hono()
app.get('/', (context) => context.text('The RPC is under /rpc.'))
app.mount('/rpc', toFetchHandler(gatewayHandler(gateway)))

// A server would pass `app.fetch` to `serve` of @hono/node-server.
const reply = await app.request('/rpc/echo', { method: 'POST', body: '{"jsonrpc":"2.0","id":1,"method":"hello"}' })
console.log(await reply.text())
