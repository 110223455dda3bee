// Verifies a price packet that a BandChain group signed. Here the group is one made for tests.
import { createTestGroup, decodeTunnelPacket, verifyTss } from 'ringsum/tss'

const group = createTestGroup()
const signed = group.signPacket({
  tunnel: { sourceChainId: 'bandchain', tunnelId: 1n, destinationChainId: 'eth', destinationContract: '0x00' },
  sequence: 1n,
  createdAt: 1_770_000_000n,
  signals: [{ id: 'CS:BTC-USD', price: 67_000_000_000_000n }],
})

if (!verifyTss({ groupKey: group.publicKey, ...signed })) throw new Error('The packet is forged.')
for (const { id, price } of decodeTunnelPacket(signed.message).signals) console.log(id, price / 10n ** 9n)
console.log("another group's:", verifyTss({ groupKey: createTestGroup().publicKey, ...signed }))
