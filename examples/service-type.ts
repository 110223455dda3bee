// A service type of your own: it tells the gateway what is safe to retry, and what a reply shows of its supplier.
import { createChain } from 'ringsum/chain'
import { createGateway, type ServiceType } from 'ringsum/gateway'
import { createRingSigner } from 'ringsum/ring'
import { startMarket } from './market.js'

const search: ServiceType = {
  name: 'search',
  inspectRequest: ({ call }) => ({ repeatable: call?.method === 'find' }),
  inspectReply(_request, { body }) {
    try {
      return { height: BigInt(JSON.parse(new TextDecoder().decode(body)).result.indexedUpTo) }
    } catch {
      return { fault: { reason: 'no-index', severity: 'major' } }
    }
  },
}

await using market = await startMarket({ find: { hits: ['a page'], indexedUpTo: 7 } })
await using chain = createChain({ rpcUrl: market.devnet.url })
const signer = createRingSigner({ secretKey: market.devnet.account('app').secretKey })
await using gateway = createGateway({ chain, signer, mode: 'self-signing', services: { echo: { type: search } } })

const body = new TextEncoder().encode('{"jsonrpc":"2.0","id":1,"method":"find"}')
const { status } = await gateway.handle({ method: 'POST', url: '/echo', headers: [], body })
const [service] = await gateway.status()
console.log(
  `status ${status}; a supplier of type ${service?.type} is at ${service?.endpoints.find(({ height }) => height)?.height}`,
)
