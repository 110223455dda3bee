// A service type of your own: it tells the gateway what is safe to retry, and what a reply shows of its supplier.

import { startTestNetwork } from 'ringsum/devnet/node'
import { createGateway, type ServiceType } from 'ringsum/gateway'
import { createRingSigner } from 'ringsum/ring'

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

const result = { hits: ['a page'], indexedUpTo: 7 }
await using network = await startTestNetwork({
  services: { echo: () => Response.json({ jsonrpc: '2.0', id: 1, result }) },
})
const { chain, devnet } = network
const signer = createRingSigner({ secretKey: devnet.account('app').secretKey })
await using gateway = createGateway({ chain, signer, mode: 'self-signing', services: { echo: { type: search } } })

const body = new TextEncoder().encode('{"jsonrpc":"2.0","id":1,"method":"find"}')
const { status } = await gateway.handle({ method: 'POST', url: '/echo', headers: [], body })
const [service] = await gateway.status()
console.log(
  `status ${status}; a supplier of type ${service?.type} is at ${service?.endpoints.find(({ height }) => height)?.height}`,
)
