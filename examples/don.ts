// A gateway, four nodes and a user. One node is faulty, and the user still gets a quorum that it has verified.
import { createDonClient, decodeDonPayload, functionsHandler } from 'ringsum/don'
import { createDonConnector, createDonGateway, type DonMethod, serveDonGateway } from 'ringsum/don/node'
import { evmAddressOf } from 'ringsum/evm'
import { createSecp256k1Signer } from 'ringsum/keys'

const newSigner = () => createSecp256k1Signer({ secretKey: crypto.getRandomValues(new Uint8Array(32)) })
const [user, nodes] = [newSigner(), Array.from({ length: 4 }, newSigner)]
const members = nodes.map(({ publicKey }) => evmAddressOf(publicKey))

const handler = functionsHandler({ allowlist: [evmAddressOf(user.publicKey)] })
const gateway = createDonGateway({ gatewayId: 'gw_a', dons: [{ id: 'don_a', members, f: 1, handler }] })
const server = await serveDonGateway(gateway)
const events = gateway.events.subscribe()

function secretStore(): Record<string, DonMethod> {
  const slots = new Map<string, number>()
  return {
    secrets_set({ sender, payload }) {
      slots.set(sender, (decodeDonPayload(payload) as { slot_id: number }).slot_id)
      return { success: true }
    },
    secrets_list: ({ sender }) => ({ success: true, rows: slots.has(sender) ? [{ slot_id: slots.get(sender) }] : [] }),
  }
}
const faulty = { secrets_set: () => ({ success: false }) }
const gateways = [{ id: 'gw_a', url: server.nodeUrl }]
const connectors = nodes.map((signer, i) =>
  createDonConnector({ signer, donId: 'don_a', gateways, methods: i === 0 ? faulty : secretStore() }),
)
for await (const _ of events) if (gateway.connectedNodes('don_a').length === nodes.length) break
console.log(`${nodes.length} nodes are connected`)

const don = { donId: 'don_a', urls: [server.userUrl], members, f: 1 }
const client = createDonClient({ ...don, signer: user })
for (const request of [{ method: 'secrets_set', payload: { slot_id: 7 } }, { method: 'secrets_list' }]) {
  const { success, replies } = await client.requestQuorum(request)
  console.log(`${request.method}: ${success ? 'succeeded' : 'failed'}`)
  for (const { node, payload } of replies) console.log(`  ${node} signed ${JSON.stringify(payload)}`)
}

await createDonClient({ ...don, signer: newSigner() })
  .requestQuorum({ method: 'secrets_list' })
  .catch((error) => console.log(`a stranger is refused: ${error.message}`))

await Promise.all([server, ...connectors].map((service) => service.close()))
