import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { ethers } from 'ethers'
import { createPublicClient, createWalletClient, http, parseAbi, webSocket } from 'viem'
import { mnemonicToAccount } from 'viem/accounts'
import { foundry } from 'viem/chains'
import { expect, onTestFinished, test } from 'vitest'
import { WebSocket } from 'ws'
import { useNetwork } from '../scenarios/support.js'
import { startAnvil } from '../support/anvil.js'
import { nextSession, startPathGateway, startRelayMiner } from '../support/network.js'
import { requireFrom } from '../support/peers.js'
import { startGoRelayMiner, startRealNetwork } from './real-network.js'

const useChain = useNetwork(startRealNetwork, { sessionBlocks: 24n })

/** anvil's published one. */
const MNEMONIC = 'test test test test test test test test test test test junk'
const ABI = ['function answer() view returns (uint256)']
/** Stores ten bytes of code, which return 42 to any call. */
const BYTECODE = '0x69602a60005260206000f3600052600a6016f3'

function startRelayMinerBefore(network, backend, socketPath = '') {
  const config = join(network.home, `before-${new URL(backend).port}.yaml`)
  const peers = readFileSync(join(network.home, 'relayminer.yaml'), 'utf8')
  const urlOf = (_, scheme) => `backend_url: ${scheme}://${new URL(backend).host}${scheme === 'ws' ? socketPath : ''}`
  writeFileSync(config, peers.replace(/backend_url: (http|ws):.*/g, urlOf))
  return startRelayMiner(network, '--config', config)
}

const countOf = async ({ metricsUrl }, pattern) =>
  [...(await (await fetch(metricsUrl)).text()).matchAll(pattern)].reduce((sum, [, count]) => sum + Number(count), 0)
const expectUnbroken = (numbers) => expect(numbers).toEqual(numbers.map((_, i) => numbers[0] + i))

async function useViem(transport, addressIndex) {
  const reader = createPublicClient({ chain: foundry, transport, pollingInterval: 200 })
  const wallet = createWalletClient({
    chain: foundry,
    transport,
    account: mnemonicToAccount(MNEMONIC, { addressIndex }),
  })
  const abi = parseAbi(ABI)
  const { contractAddress: address } = await reader.waitForTransactionReceipt({
    hash: await wallet.deployContract({ abi, bytecode: BYTECODE }),
  })
  return Promise.all([reader.readContract({ address, abi, functionName: 'answer' }), reader.getChainId().then(BigInt)])
}

async function useEthers(provider, index) {
  onTestFinished(() => provider.destroy())
  const wallet = ethers.HDNodeWallet.fromPhrase(MNEMONIC, '', `m/44'/60'/0'/0/${index}`).connect(provider)
  const contract = await (await new ethers.ContractFactory(ABI, BYTECODE, wallet).deploy()).waitForDeployment()
  return Promise.all([contract.answer(), provider.send('eth_chainId', []).then(BigInt)])
}

test('viem and ethers use anvil through the gateway and the relayminer, and keep a subscription for three sessions', async () => {
  const network = useChain()
  await using anvil = await startAnvil('--block-time', '0.25')
  await using _ = await startRelayMinerBefore(network, anvil.url)
  await using gateway = await startPathGateway(network, { type: 'evm', aliases: ['anvil'], chain_ids: [31337] })
  const [url, socketUrl] = [`${gateway.url}/anvil`, `${gateway.url.replace('http', 'ws')}/anvil`]

  // Without reconnecting, so that only the gateway can keep the subscription alive.
  const overSocket = webSocket(socketUrl, { reconnect: false, retryCount: 0 })
  const watcher = createPublicClient({ chain: foundry, transport: overSocket })
  const provider = new ethers.WebSocketProvider(socketUrl)
  const [byViem, byEthers, errors] = [[], [], []]
  watcher.watchBlockNumber({
    onBlockNumber: (number) => byViem.push(Number(number)),
    onError: (error) => errors.push(error),
  })
  await provider.on('block', (number) => byEthers.push(number))
  await expect.poll(() => Math.min(byViem.length, byEthers.length)).toBeGreaterThan(0)
  const { end } = await nextSession(network)

  const results = await Promise.all([
    useViem(http(url, { batch: true, retryCount: 0 }), 0),
    useViem(overSocket, 1),
    useEthers(new ethers.JsonRpcProvider(url, undefined, { pollingInterval: 200 }), 2),
    useEthers(provider, 3),
  ])
  expect(results).toEqual(Array(4).fill([42n, 31337n]))
  expect(await countOf(gateway, /^path_batch_items_total.* (\d+)$/gm)).toBeGreaterThan(
    await countOf(gateway, /^path_batch_requests_total.* (\d+)$/gm),
  )

  // Into the fourth session, and past the block at which the supplier ends the second one's sockets.
  await network.skipTo(end + 24n + 10n)
  const tip = Number(await createPublicClient({ transport: http(anvil.url) }).getBlockNumber())
  await expect.poll(() => Math.min(byViem.at(-1), byEthers.at(-1))).toBeGreaterThan(tip)
  expectUnbroken(byViem)
  expectUnbroken(byEthers)
  expect(errors).toEqual([])
  expect(await countOf(gateway, /^path_websocket_rebind_total.* (\d+)$/gm)).toBeGreaterThanOrEqual(2 * 2)
  await provider.destroy()
  ;(await watcher.transport.getRpcClient()).close()
})

test('CosmJS reads a CometBFT node the same way, and keeps a subscription too', async () => {
  const network = useChain()
  const { StargateClient } = requireFrom('cosmjs')('@cosmjs/stargate')
  const { Comet38Client, WebsocketClient } = requireFrom('cosmjs')('@cosmjs/tendermint-rpc')
  await using _ = await startRelayMinerBefore(network, network.rpcUrl, '/websocket')
  await using gateway = await startPathGateway(network, { type: 'cosmos' })
  const url = `${gateway.url}/echo`

  const errors = []
  const overSocket = await Comet38Client.create(
    new WebsocketClient(url.replace('http', 'ws'), (error) => errors.push(error)),
  )
  const heights = []
  overSocket
    .subscribeNewBlockHeader()
    .subscribe({ next: ({ height }) => heights.push(height), error: (error) => errors.push(error) })
  await expect.poll(() => heights.length).toBeGreaterThan(0)

  const [through, direct] = await Promise.all([StargateClient.connect(url), StargateClient.connect(network.rpcUrl)])
  const { address } = network.keys.spare
  const read = (client) =>
    Promise.all([client.getChainId(), client.getBlock(2), client.getAllBalances(address), client.getAccount(address)])
  expect(await read(through)).toEqual(await read(direct))
  expect((await overSocket.block(2)).blockId).toEqual(
    (await (await Comet38Client.connect(network.rpcUrl)).block(2)).blockId,
  )

  const { end } = await nextSession(network)
  await expect.poll(() => heights.at(-1), { timeout: 120_000 }).toBeGreaterThan(Number(end) + 10)
  expectUnbroken(heights)
  expect(errors).toEqual([])
  expect(await countOf(gateway, /^path_websocket_rebind_total.* (\d+)$/gm)).toBeGreaterThanOrEqual(2)
  const { services } = await (await fetch(`${gateway.url}/ready/echo?detailed=true`)).json()
  expect(services.echo.perceived_block_height).toBeGreaterThan(0)
  overSocket.disconnect()
})

test("WebSocket and REST relays work against Go's RelayMiner", async () => {
  const network = useChain()
  await using _ = await startGoRelayMiner(network)
  await using gateway = await startPathGateway(network, { rpc_types: ['rest', 'websocket'] })
  const headers = { 'Target-Service-Id': 'echo' }

  const rest = await fetch(`${gateway.url}/v1/items/7?page=2`, { method: 'PUT', headers, body: 'plain' })
  expect(await rest.json()).toMatchObject({ result: { method: 'PUT', uri: '/items/7?page=2', body: 'plain' } })
  expect(rest.headers.get('x-supplier-address')).toBe(network.keys.supplier.address)

  const socket = new WebSocket(`${gateway.url.replace('http', 'ws')}/v1`, { headers })
  onTestFinished(() => socket.terminate())
  await once(socket, 'open')
  async function echoOf(id) {
    socket.send(JSON.stringify({ jsonrpc: '2.0', id, method: 'eth_call' }))
    return JSON.parse((await once(socket, 'message'))[0])
  }
  expect(await echoOf(1)).toMatchObject({ id: 1, method: 'eth_call' })
  await nextSession(network)
  await expect.poll(() => countOf(gateway, /^path_websocket_rebind_total.* (\d+)$/gm)).toBeGreaterThan(0)
  expect(await echoOf(2)).toMatchObject({ id: 2, method: 'eth_call' })
})
