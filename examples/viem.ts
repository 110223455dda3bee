// viem and ethers over Pocket, with no gateway.
import { BrowserProvider } from 'ethers'
import { createEip1193Provider } from 'ringsum/client'
import { relayTransport } from 'ringsum/client/viem'
import { startTestNetwork } from 'ringsum/devnet/node'
import { createPublicClient } from 'viem'

// This stands in for an Ethereum node. To use anvil instead, give its URL as the backend.
async function node(request: Request): Promise<Response> {
  const { id, method } = await request.json()
  return Response.json({ jsonrpc: '2.0', id, result: method === 'eth_chainId' ? '0x1' : '0x2a' })
}
await using network = await startTestNetwork({ services: { eth: node } })

console.log('viem', await createPublicClient({ transport: relayTransport(network.client) }).getBlockNumber())
console.log('ethers', await new BrowserProvider(createEip1193Provider(network.client)).getBlockNumber())
