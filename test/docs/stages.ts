// What a block of the docs needs beyond a devnet: `givens` are the names that it uses without making them, `swaps`
// replace its fixed ports and paths, and `check` gets its constants.
import { join } from 'node:path'
import { MemoryLevel } from 'memory-level'
import * as sdk from 'ringsum'
import { createDonConnector, createDonGateway, serveDonGateway } from 'ringsum/don/node'
import { openKeyring } from 'ringsum/keys/node'
import { createSignerHandler } from 'ringsum/kms/node'
import { listen, toNodeHandler } from 'ringsum/net/node'
import { generateFileValidator } from 'ringsum/privval/node'
import { createMnemonic } from 'ringsum/wallet'
import { defineChain, parseTransaction, recoverTransactionAddress } from 'viem'
import { expect, onTestFinished, vi } from 'vitest'

const newSigner = () => sdk.createSecp256k1Signer({ secretKey: crypto.getRandomValues(new Uint8Array(32)) })
const membersOf = (nodes) => nodes.map(({ publicKey }) => sdk.evmAddressOf(publicKey))

function closedLater(service) {
  onTestFinished(() => service.close())
  return service
}

async function serveDon(nodes) {
  const dons = [{ id: 'don_a', members: membersOf(nodes), handler: sdk.functionsHandler() }]
  const gateway = createDonGateway({ gatewayId: 'gw_a', dons })
  return { gateway, server: closedLater(await serveDonGateway(gateway)) }
}

const connected = (gateway, count) =>
  vi.waitFor(() => expect(gateway.connectedNodes('don_a')).toHaveLength(count), 20_000)

const askDon = (server, members) =>
  sdk
    .createDonClient({ signer: newSigner(), donId: 'don_a', urls: [server.userUrl], members, f: 0 })
    .requestQuorum({ method: 'secrets_list' })

async function openKms(purposes) {
  const keys = Object.entries(purposes).map(([id, purpose]) => ({ id, purpose, signer: newSigner() }))
  const state = await sdk.openSignerState(new MemoryLevel())
  return { keys, state, kms: closedLater(await sdk.createKms({ keys, state })) }
}

/** Answers what viem asks before it sends a transaction, and keeps what is sent. */
async function serveEthereum() {
  const sent = []
  const results = { eth_chainId: '0x7a69', eth_getTransactionCount: '0x0', eth_estimateGas: '0x5208' }
  Object.assign(results, { eth_getBlockByNumber: { baseFeePerGas: '0x1' }, eth_maxPriorityFeePerGas: '0x1' })
  async function answer({ body }) {
    const { id, method, params } = JSON.parse(Buffer.from(body).toString())
    if (method === 'eth_sendRawTransaction') sent.push(params[0])
    const result = method === 'eth_sendRawTransaction' ? `0x${'ab'.repeat(32)}` : results[method]
    const outcome = result ? { result } : { error: { code: -32601, message: 'no such method' } }
    return sdk.jsonResponse(200, { jsonrpc: '2.0', id, ...outcome })
  }
  const { url } = closedLater(await listen({ handler: toNodeHandler(answer, { maxBodyBytes: 4096 }) }))
  return { sent, chain: defineChain({ id: 31337, name: 'local', rpcUrls: { default: { http: [url] } } }) }
}

export const STAGES = {
  async 'keys-and-money-1'({ app, folder }) {
    const keyring = openKeyring({ home: folder, backend: 'test' })
    await keyring.add({ name: 'treasury', secret: Buffer.from(app.secretKey).toString('hex') })
    await keyring.add({ name: 'op', secret: createMnemonic(), count: 2 })
    return {
      givens: { keyring },
      check: async ({ fleet }) =>
        expect(await fleet.balances(['op-*'])).toMatchObject(Array(2).fill({ balance: 10_000_000n })),
    }
  },

  async 'don-1'() {
    const nodes = Array.from({ length: 4 }, newSigner)
    const { gateway, server } = await serveDon(nodes)
    const gateways = [{ id: 'gw_a', url: server.nodeUrl }]
    const methods = { secrets_list: () => ({ success: true }) }
    for (const signer of nodes) closedLater(createDonConnector({ signer, donId: 'don_a', gateways, methods }))
    await connected(gateway, 4)
    return {
      givens: { members: membersOf(nodes) },
      swaps: { 'http://127.0.0.1:8080/user': server.userUrl },
      check: ({ success, replies }) => expect([success, replies.length]).toEqual([true, 2]),
    }
  },

  async 'don-2'({ signer }) {
    const { gateway, server } = await serveDon([signer])
    return {
      givens: { logger: undefined, rowsOf: () => [{ slot_id: 7 }] },
      swaps: { 'ws://127.0.0.1:8081/node': server.nodeUrl },
      async check({ connector }) {
        closedLater(connector)
        await connected(gateway, 1)
        const { replies } = await askDon(server, membersOf([signer]))
        expect(replies[0].payload).toEqual({ success: true, rows: [{ slot_id: 7 }] })
      },
    }
  },

  'don-3': ({ signer }) => ({
    givens: { members: membersOf([signer]), balanceOf: async () => 0n },
    swaps: { 8080: '0', 8081: '0' },
    check: ({ server }) => expect(askDon(closedLater(server), membersOf([signer]))).rejects.toThrow('has no balance'),
  }),

  async 'feeds-2'() {
    const { kms, state } = await openKms({ relayer: 'feed' })
    const groups = [{ publicKey: sdk.createTestGroup().publicKey }]
    const isOurs = (headers) => Object.fromEntries(headers)['x-relayer'] === 'ours'
    return {
      givens: { kms, state, groups, routes: [], isOurs, hasJumped: () => false },
      swaps: { 50051: '0' },
      async check({ server }) {
        const url = `${closedLater(server).url}/v1/tss/groups`
        const statusFor = async (relayer) => (await fetch(url, { headers: { 'x-relayer': relayer } })).status
        expect([await statusFor('ours'), await statusFor('theirs')]).toEqual([200, 401])
      },
    }
  },

  'gateway-1'({ app }) {
    let reply: Promise<unknown>
    // The block's last loop lasts until its gateway closes.
    async function callAndClose(gateway, server) {
      await vi.waitFor(() => expect(server.listening).toBe(true))
      const body = '{"jsonrpc":"2.0","id":1,"method":"eth_blockNumber"}'
      const response = await fetch(`http://127.0.0.1:${server.address().port}/echo`, { method: 'POST', body })
      return response.json().finally(() => Promise.all([server.close(), gateway.close()]))
    }
    return {
      givens: {
        signer: sdk.createRingSigner(app),
        drive: (gateway, server) => (reply = callAndClose(gateway, server)),
      },
      swaps: { 3069: '0', 'for await': 'drive(gateway, server)\nfor await' },
      async check() {
        expect(await reply).toMatchObject({ result: '0x2a' })
        expect(console.log).toHaveBeenCalledWith('relay', 'echo')
      },
    }
  },

  async 'signer-1'() {
    const { kms, keys } = await openKms({ first: 'wallet', supplier: 'relay' })
    const server = closedLater(await listen({ handler: createSignerHandler({ kms, apis: [sdk.signerApi(kms)] }) }))
    const { chain, sent } = await serveEthereum()
    const to = `0x${'11'.repeat(20)}`
    return {
      givens: { apiKey: undefined, chain, to, value: 5n },
      swaps: { 'http://127.0.0.1:50051': server.url },
      async check({ signer }) {
        expect(parseTransaction(sent[0])).toMatchObject({ to, value: 5n })
        const sender = await recoverTransactionAddress({ serializedTransaction: sent[0] })
        expect(sender).toBe(sdk.evmAddressOf(keys[0].signer.publicKey))
        expect(signer.publicKey).toEqual(keys[1].signer.publicKey)
      },
    }
  },

  async 'validator-1'({ folder }) {
    const [keyFile, stateFile] = [join(folder, 'key.json'), join(folder, 'state.json')]
    const key = await generateFileValidator({ keyFile, stateFile })
    return {
      swaps: { 'key.json': keyFile, 'state.json': stateFile },
      check: () => expect(console.log).toHaveBeenCalledWith(key),
    }
  },
}
