// viem and ethers over Pocket, with no gateway.
import { BrowserProvider } from 'ethers'
import { createChain, createEip1193Provider, createRelayClient, createRingSigner } from 'ringsum'
import { createPublicClient, custom } from 'viem'
import { startMarket } from './market.js'

const market = await startMarket({ eth_chainId: '0x1', eth_blockNumber: '0x2a' })
const chain = createChain({ rpcUrl: market.devnet.url })
const signer = createRingSigner({ secretKey: market.devnet.account('app').secretKey })
const provider = createEip1193Provider(createRelayClient({ chain, signer }))

console.log('viem', await createPublicClient({ transport: custom(provider) }).getBlockNumber())
console.log('ethers', await new BrowserProvider(provider).getBlockNumber())

for (const part of [chain, market]) await part.close()
