import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { createChain } from 'ringsum/chain'
import { startDevnet } from 'ringsum/devnet/node'
import { expect, onTestFinished, test } from 'vitest'
import { parse, stringify } from 'yaml'
import { act, clientOf } from '../scenarios/faults.js'
import { expectPaid, useNetwork } from '../scenarios/support.js'
import { serve } from '../support/backend.js'
import { text, utf8 } from '../support/bytes.js'
import { cableTo } from '../support/cable.js'
import { startDevnetNetwork } from '../support/devnet-network.js'
import { nextSession, settle, startRelayMiner, untilClaimed } from '../support/network.js'

const useChain = useNetwork(startDevnetNetwork)

async function startWithNodes(network, rpcUrls, grpcUrls) {
  const file = join(network.home, 'relayminer.yaml')
  const pocket_node = { tx_node_rpc_url: rpcUrls, query_node_grpc_url: grpcUrls }
  writeFileSync(file, stringify({ ...parse(readFileSync(file, 'utf8')), pocket_node }))
  return startRelayMiner(network, '--workers', '2')
}

const answer = (status, words) => ({ status, headers: [], body: utf8(words) })

/** A proxy before the node's RPC. `meddle` gets each method and the means to pass it on. */
async function proxyTo({ rpcUrl }, meddle) {
  const proxy = await serve(({ body }) => {
    const pass = async () => answer(200, await (await fetch(rpcUrl, { method: 'POST', body })).text())
    return body.length > 0 ? meddle(JSON.parse(text(body)).method, pass) : answer(404, '')
  })
  onTestFinished(() => proxy.close({ graceMs: 0 }))
  return proxy.url
}

async function serveOne(network) {
  const session = await nextSession(network)
  await clientOf(network, network.keys.app).relay({ body: 'hello' })
  return session
}

test("the proof is sent though the first node's gRPC drops after the claim, and the second node is behind", async () => {
  const network = useChain()
  const behind = await startDevnet({ blockMs: 'manual' })
  onTestFinished(() => behind.close())
  using grpc = await cableTo(network.grpcUrl)
  await using miner = await startWithNodes(network, [network.rpcUrl, behind.url], [grpc.url, behind.url])
  const session = await serveOne(network)
  await untilClaimed(network, session)
  grpc.set('cut')
  await miner.printed(/a node failed a query/)
  grpc.set('whole')
  expectPaid(await settle(network, session), 1)
})

test.each([
  [
    'has a full mempool',
    { error: { code: -32603, message: 'Internal error', data: 'mempool is full: number of txs 5000' } },
  ],
  ['drops what it takes', { result: { code: 0 } }],
])('the second node gets the claim and the proof while the first %s', async (_, reply) => {
  const network = useChain()
  const first = await proxyTo(network, (method, pass) =>
    method === 'broadcast_tx_sync' ? answer(200, JSON.stringify(reply)) : pass(),
  )
  await using _miner = await startWithNodes(network, [first, network.rpcUrl], [network.grpcUrl])
  expectPaid(await settle(network, await serveOne(network)), 1)
})

test('a stake that landed is a success, though its broadcast got a 502 and the first looks for it a 429', async () => {
  const network = useChain()
  let limited = 3
  const rpcUrl = await proxyTo(network, async (method, pass) => {
    if (method === 'tx' && limited-- > 0) return answer(429, 'Too Many Requests')
    const passed = await pass()
    return method === 'broadcast_tx_sync' ? answer(502, 'Bad Gateway') : passed
  })
  const included = await act({ chain: createChain({ rpcUrl }) }, network.keys.spare, {
    type: 'stake-gateway',
    stake: 1000n,
  })
  expect([included.code, limited]).toEqual([0, -1])
})
