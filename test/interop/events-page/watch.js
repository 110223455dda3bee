// Watches one contract in every way that viem and ethers have. Node and the page both run this.
import { BrowserProvider, Contract, WebSocketProvider } from 'ethers'
import { createChain } from 'ringsum/chain'
import { createEip1193Provider, createRelayClient, createRelaySocket } from 'ringsum/client'
import { relayTransport } from 'ringsum/client/viem'
import { createKernel } from 'ringsum/kernel'
import { secretKeyFromHex } from 'ringsum/keys'
import { createRingSigner } from 'ringsum/ring'
import { createPublicClient, custom, parseAbi } from 'viem'

export const abi = parseAbi(['event Counted(uint256 count)'])

export async function watch({ rpcUrl, key, address, connect }) {
  const engine = await createKernel()
  const chain = createChain({ rpcUrl })
  const client = createRelayClient({
    chain,
    engine,
    signer: createRingSigner({ secretKey: secretKeyFromHex(key), engine }),
  })
  const seen = { errors: [] }
  const listOf = (name) => Object.assign(seen, { [name]: [] })[name]
  const onError = (error) => seen.errors.push(error.message)
  const stops = []

  const pollingInterval = 500
  for (const [way, transport] of [
    ['polling', custom(createEip1193Provider(client))],
    ['subscription', relayTransport(client, { connect })],
  ]) {
    const viem = createPublicClient({ transport, pollingInterval })
    const [counts, blocks] = [listOf(`viem's events by ${way}`), listOf(`viem's blocks by ${way}`)]
    const onLogs = (logs) => counts.push(...logs.map(({ args }) => Number(args.count)))
    const onBlock = (block) => blocks.push(Number(block?.number))
    stops.push(
      viem.watchContractEvent({ address, abi, onLogs, onError }),
      viem.watchBlocks({ emitMissed: true, onBlock, onError }),
    )
  }
  for (const [way, provider] of [
    ['polling', new BrowserProvider(createEip1193Provider(client), undefined, { pollingInterval })],
    ['subscription', new WebSocketProvider(createRelaySocket(client, { connect }))],
  ]) {
    const counts = listOf(`ethers's events by ${way}`)
    const contract = new Contract(address, abi, provider)
    await contract.on('Counted', (count) => counts.push(Number(count)))
    stops.push(() => provider.destroy())
  }
  return {
    seen,
    async stop() {
      for (const stop of stops) await stop()
      await client.close()
      await chain.close()
    },
  }
}
