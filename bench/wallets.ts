// Counts the relays that 100 wallets cost, with the gateway's cache and without. The calls are viem's own.

import { setTimeout as sleep } from 'node:timers/promises'
import { createGateway, type Gateway, type RelayEndpoint } from 'ringsum/gateway'
import { createPooledClient } from 'ringsum/net/node'
import { createPublicClient, http, parseAbi } from 'viem'
import { foundry } from 'viem/chains'
import { startChainNode } from '../test/differential/anvils.js'
import { post } from '../test/differential/suppliers.js'
import { createRandom } from '../test/simulation/random.js'
import type { Row } from './measure.js'

const WALLETS = 100
/** Ethereum's pace, and viem's default interval for it. */
const [BLOCK_MS, POLL_MS] = [12_000, 4000]
const BLOCKS = Number(process.env.WALLET_BLOCKS ?? 10)
const TOKEN = `0x${'70'.repeat(20)}` as const
const abi = parseAbi(['event Transfer(address indexed from, address indexed to, uint256 value)'])
const TRANSFER = 'ddf252ad1be2c89b69c2b068fc378daa952ba7f163c4a11628f55a4df523b3ef'
/** Logs a Transfer of 0 from its caller to the address in its input. */
const TOKEN_CODE = `0x600035337f${TRANSFER}60206000a300`
const PAID_A_BLOCK = 5

const addressOf = (wallet: number): `0x${string}` => `0x${(0x1000 + wallet).toString(16).padStart(40, '0')}`

/** Relays are counted and not timed, so the three suppliers here pass each to the node unsigned. */
function gatewayBefore(url: string, enabled: boolean): Gateway & AsyncDisposable {
  const http = createPooledClient()
  const endpoints = ['a', 'b', 'c'].map(
    (supplier): RelayEndpoint => ({
      supplier,
      url: `https://rpc.${supplier}.test`,
      rpcType: 'json_rpc',
      send: (request, limits) => http.send({ ...request, url }, { ...limits, maxBytes: 2 ** 20 }),
    }),
  )
  const protocol = { services: async () => ['eth'], endpoints: async () => endpoints }
  return createGateway({ protocol, services: { eth: { type: 'evm', cache: { enabled } } } })
}

/** Each wallet reads its balance at every block, and watches for tokens sent to it. It gives the function that stops it. */
function watch(
  gateway: Gateway,
  wallet: number,
  heard: { events: number; balances: number; errors: unknown[] },
): () => void {
  async function fetchFn(_: unknown, init?: RequestInit): Promise<Response> {
    const { status, body } = await gateway.handle({
      method: 'POST',
      url: '/eth',
      headers: [],
      body: Buffer.from(`${init?.body}`),
    })
    return new Response(Buffer.from(body), { status, headers: { 'content-type': 'application/json' } })
  }
  const client = createPublicClient({
    chain: foundry,
    transport: http('http://gateway.test', { fetchFn }),
    pollingInterval: POLL_MS,
  })
  const address = addressOf(wallet)
  const onError = (error: unknown): void => void heard.errors.push(error)
  const onBlockNumber = (): void => void client.getBalance({ address }).then(() => heard.balances++, onError)
  const onLogs = (logs: unknown[]): void => {
    heard.events += logs.length
  }
  const stops = [
    client.watchBlockNumber({ onBlockNumber, onError }),
    client.watchContractEvent({ address: TOKEN, abi, eventName: 'Transfer', args: { to: address }, onLogs, onError }),
  ]
  return () => stops.forEach((stop) => void stop())
}

async function costOf(cache: boolean): Promise<{ calls: number; relays: number }> {
  await using node = await startChainNode()
  await post(node.url, 'anvil_setCode', [TOKEN, TOKEN_CODE])
  await using gateway = gatewayBefore(node.url, cache)
  await gateway.probe()
  const heard = { events: 0, balances: 0, errors: [] }
  // Wallets open at random moments. To poll in step would flatter the cache.
  const random = createRandom(1)
  const stops = await Promise.all(
    Array.from({ length: WALLETS }, (_, i) => sleep(random.between(0, POLL_MS)).then(() => watch(gateway, i, heard))),
  )
  await sleep(2 * POLL_MS)

  const counts = { calls: 0, relays: 0 }
  const observations = gateway.observations.subscribe()
  void (async () => {
    for await (const { kind } of observations) counts[kind === 'request' ? 'calls' : 'relays']++
  })()
  for (let block = 0; block < BLOCKS; block++) {
    for (let i = 0; i < PAID_A_BLOCK; i++) {
      const data = `0x${addressOf((block * PAID_A_BLOCK + i) % WALLETS)
        .slice(2)
        .padStart(64, '0')}`
      await post(node.url, 'eth_sendTransaction', [{ from: node.from, to: TOKEN, data }])
    }
    await post(node.url, 'evm_mine')
    await sleep(BLOCK_MS)
  }
  observations.unsubscribe()
  const result = { ...counts, ...heard, errors: [...heard.errors] }
  for (const stop of stops) stop()
  await sleep(1000)
  if (result.errors.length > 0 || result.events !== BLOCKS * PAID_A_BLOCK || result.balances < BLOCKS * WALLETS)
    throw new Error(
      `The wallets got ${result.events} events, ${result.balances} balances and ${result.errors.length} errors.`,
      { cause: result.errors[0] },
    )
  return result
}

export async function walletRows(): Promise<Row[]> {
  const [plain, cached] = [await costOf(false), await costOf(true)]
  const saved = 1 - cached.relays / plain.relays
  return [
    {
      name: `Relays for ${WALLETS} viem wallets over ${BLOCKS} blocks, with the cache`,
      ours: `${cached.relays} for ${cached.calls} calls`,
      peer: '',
      result: `${(100 * saved).toFixed(1)}% fewer than the ${plain.relays} without it`,
      target: { text: 'at least 70% fewer', met: saved >= 0.7 },
    },
  ]
}
