// A relay from Node: find the session, ring-sign, call a supplier, and verify its reply.
import { createChain, createRelayClient, createRingSigner } from 'ringsum'
import { startMarket } from './market.js'

const market = await startMarket({ hello: 'world' })
const chain = createChain({ rpcUrl: market.devnet.url })
const client = createRelayClient({
  chain,
  signer: createRingSigner({ secretKey: market.devnet.account('app').secretKey }),
})

const { body, endpoint } = await client.relay({ body: '{"jsonrpc":"2.0","id":1,"method":"hello"}' })
console.log(`${new TextDecoder().decode(body)} from ${endpoint.operatorAddress}`)

for (const part of [client, chain, market]) await part.close()
