// A relay from Node: find the session, ring-sign, call a supplier, and verify its reply.
import { createChain } from 'ringsum/chain'
import { createRelayClient } from 'ringsum/client'
import { createRingSigner } from 'ringsum/ring'
import { startMarket } from './market.js'

await using market = await startMarket({ hello: 'world' })
await using chain = createChain({ rpcUrl: market.devnet.url })
await using client = createRelayClient({
  chain,
  signer: createRingSigner({ secretKey: market.devnet.account('app').secretKey }),
})

const { body, endpoint } = await client.relay({ body: '{"jsonrpc":"2.0","id":1,"method":"hello"}' })
console.log(`${new TextDecoder().decode(body)} from ${endpoint.operatorAddress}`)
