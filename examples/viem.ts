// viem and ethers over Pocket, with no gateway.
import { BrowserProvider } from 'ethers'
import { createChain } from 'ringsum/chain'
import { createEip1193Provider, createRelayClient } from 'ringsum/client'
import { createRingSigner } from 'ringsum/ring'
import { createPublicClient, custom } from 'viem'
import { startMarket } from './market.js'

await using market = await startMarket({ eth_chainId: '0x1', eth_blockNumber: '0x2a' })
await using chain = createChain({ rpcUrl: market.devnet.url })
const signer = createRingSigner({ secretKey: market.devnet.account('app').secretKey })
const provider = createEip1193Provider(createRelayClient({ chain, signer }))

console.log('viem', await createPublicClient({ transport: custom(provider) }).getBlockNumber())
console.log('ethers', await new BrowserProvider(provider).getBlockNumber())
