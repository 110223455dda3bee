import { execFileSync } from 'node:child_process'
import { createPublicKey, ECDH, verify } from 'node:crypto'
import { create, fromBinary, toBinary } from '@bufbuild/protobuf'
import { Code, createClient } from '@connectrpc/connect'
import { createConnectTransport, createGrpcTransport } from '@connectrpc/connect-node'
import { parseDescriptorSet } from 'ringsum/cosmos'
import { createSecp256k1Signer } from 'ringsum/keys'
import { hashApiKey, sagaApi } from 'ringsum/kms'
import { createSignerHandler } from 'ringsum/kms/node'
import { listen } from 'ringsum/net/node'
import { parsePolicy } from 'ringsum/policy'
import { describe, expect, test } from 'vitest'
import { encodeCosmosJson } from '../../src/cosmos/json.js'
import { messageTypes } from '../../src/cosmos/message-types.js'
import { AuthInfoSchema, SignDocSchema, TxBodySchema, TxRawSchema } from '../../src/gen/cosmos/tx_pb.js'
import { CosmosSigner } from '../../src/gen/ringsum/cosmos_signer_pb.js'
import { hex, seeded, sha256, vectors } from '../support/bytes.js'
import { coin, consensusKey, consensusWorld, msgSend, post, signTxRequest } from '../support/consensus.js'
import { coded } from '../support/errors.js'
import { fakeNode, prevote } from '../support/privval.js'
import { repository } from '../support/processes.js'

const base64 = (bytes) => Buffer.from(bytes).toString('base64')
const main = consensusKey('main')
const wallet = { id: 'wallet', purpose: 'wallet', signer: createSecp256k1Signer({ secretKey: seeded('wallet') }) }
const publicKeyJson = { '@type': '/cosmos.crypto.secp256k1.PubKey', key: base64(wallet.signer.publicKey) }
const send = (amount, to = 'pokt1friend') => msgSend('pokt1me', to, amount)
const exec = (...msgs) => ({ '@type': '/cosmos.authz.v1beta1.MsgExec', grantee: 'pokt1me', msgs })
const vote = { '@type': '/cosmos.gov.v1.MsgVote', proposal_id: '1', voter: 'pokt1me', option: 'VOTE_OPTION_YES' }
const grant = { '@type': '/cosmos.authz.v1beta1.MsgGrant', granter: 'pokt1me', grantee: 'pokt1friend' }
const encode = (schema, json) => encodeCosmosJson(schema, json, messageTypes(), 'tx')

async function serve({ rules = [], types = [], ...options } = {}) {
  const policy = parsePolicy(JSON.stringify({ version: 1, key_policies: { wallet: { rules } } }))
  const world = await consensusWorld({ keys: [main, wallet], policy, ...options })
  const api = sagaApi(world.kms, { chains: await world.start(), messageTypes: types })
  const listener = await listen({ handler: createSignerHandler({ kms: world.kms, apis: [api] }) })
  const call = (route, body, headers = {}) => post(`${listener.url}/v1/${route}`, body, headers)
  return {
    url: listener.url,
    audited: world.audited,
    call,
    signTx: (fields) => call('sign-tx', signTxRequest(fields)),
    async [Symbol.asyncDispose]() {
      await listener.close()
      await world[Symbol.asyncDispose]()
    },
  }
}

function isSignedByWallet(doc, signature) {
  const point = ECDH.convertKey(wallet.signer.publicKey, 'secp256k1', undefined, undefined, 'uncompressed')
  const [x, y] = [point.subarray(1, 33), point.subarray(33)].map((part) => part.toString('base64url'))
  const key = createPublicKey({ key: { kty: 'EC', crv: 'secp256k1', x, y }, format: 'jwk' })
  return verify(
    'sha256',
    toBinary(SignDocSchema, create(SignDocSchema, doc)),
    { key, dsaEncoding: 'ieee-p1363' },
    signature,
  )
}

const recorded = vectors('cosmos-tx')
const chains = fromBinary(TxRawSchema, Buffer.from(recorded.encoded, 'base64'))

test('every common message is encoded as pocketd encodes it', () => {
  expect(hex(encode(TxBodySchema, recorded.tx.body))).toBe(hex(chains.bodyBytes))
  expect(hex(encode(AuthInfoSchema, recorded.tx.auth_info))).toBe(hex(chains.authInfoBytes))
})

test("the four REST routes speak Saga's JSON", async () => {
  await using signer = await serve()
  await using node = await fakeNode({ chain: 'a' })
  const set = { chains: [{ chain_id: 'a', validator_address: node.address.replace('tcp://', '') }] }
  expect(await signer.call('set-consensus-chains', set)).toEqual({ status: 200, json: {} })
  await node.signVote(prevote(1))
  expect((await signer.call('get-consensus-keys', { chain_ids: ['a', 'not-yet-set'] })).json).toEqual({
    chains: ['a', 'not-yet-set'].map((chain_id) => ({
      chain_id,
      public_key: { sum: { ed25519: base64(main.signer.publicKey) } },
    })),
  })
  expect((await signer.call('get-sign-tx-keys', { entries: [{ key_id: 'wallet' }] })).json).toEqual({
    keys: [{ key_id: 'wallet', chain_id: '', public_key: publicKeyJson }],
  })

  const request = { ...signTxRequest({ messages: [], public_key: publicKeyJson }), tx_body: recorded.tx.body }
  const { json } = await signer.call('sign-tx', JSON.stringify(request).replace(':7,', ':9007199254740993,'))
  const signature = Buffer.from(json.tx.signatures[0], 'base64')
  const parts = { bodyBytes: chains.bodyBytes, authInfoBytes: encode(AuthInfoSchema, request.auth_info) }
  expect(isSignedByWallet({ ...parts, chainId: 'pocket', accountNumber: 9007199254740993n }, signature)).toBe(true)
  expect(json).toEqual({
    tx: { body: request.tx_body, auth_info: request.auth_info, signatures: [base64(signature)] },
    tx_hash: hex(sha256(toBinary(TxRawSchema, create(TxRawSchema, { ...parts, signatures: [signature] })))),
  })
  expect(signer.audited.map(({ operation, outcome }) => `${operation} ${outcome}`)).toEqual([
    'consensus.chains noted',
    'consensus.public_key noted',
    'consensus.public_key noted',
    'cosmos.public_key noted',
    'cosmos.transaction signed',
  ])
})

test.each([
  ['gRPC', (baseUrl) => createGrpcTransport({ baseUrl, idleConnectionTimeoutMs: 200 })],
  ['Connect', (baseUrl) => createConnectTransport({ baseUrl, httpVersion: '1.1', useBinaryFormat: false })],
])('the four methods work over %s', async (_, transportOf) => {
  await using signer = await serve()
  await using node = await fakeNode({ chain: 'a' })
  const client = createClient(CosmosSigner, transportOf(signer.url))
  await client.setConsensusChains({ chains: [{ chainId: 'a', validatorAddress: node.address }] })
  const [{ publicKey }] = (await client.getConsensusKeys({ chainIds: ['a'] })).chains
  expect(hex(publicKey.sum.value)).toBe(hex((await node.getPublicKey()).publicKey))
  expect(hex((await client.getSignTxKeys({ entries: [{ keyId: 'wallet' }] })).keys[0].publicKey)).toBe(
    hex(wallet.signer.publicKey),
  )

  const { auth_info } = signTxRequest({ messages: [], public_key: publicKeyJson })
  auth_info.signer_infos.unshift(recorded.tx.auth_info.signer_infos[0])
  const authInfoBytes = encode(AuthInfoSchema, auth_info)
  const request = {
    keyId: 'wallet',
    chainId: 'a',
    accountNumber: 1n,
    txBody: chains.bodyBytes,
    authInfo: authInfoBytes,
  }
  const { signatures } = fromBinary(TxRawSchema, (await client.signTx(request)).tx)
  expect(signatures[0]).toHaveLength(0)
  expect(isSignedByWallet({ ...request, bodyBytes: chains.bodyBytes, authInfoBytes }, signatures[1])).toBe(true)

  const withUnknownField = Uint8Array.from([...chains.bodyBytes, 0x48, 1])
  await expect(client.signTx({ ...request, txBody: withUnknownField })).rejects.toMatchObject({
    code: Code.InvalidArgument,
  })
})

test.each(['set-consensus-chains', 'get-consensus-keys', 'sign-tx', 'get-sign-tx-keys'])(
  '%s needs a caller, and the right to the key',
  async (route) => {
    const callerOf = (id, operations) => ({
      id,
      apiKeyHashes: [hashApiKey(id)],
      permissions: [{ keys: ['*'], operations }],
    })
    await using signer = await serve({
      callers: [callerOf('right', ['cosmos.*', 'consensus.*']), callerOf('wrong', ['evm.*'])],
    })
    await using node = await fakeNode()
    const body = {
      'set-consensus-chains': { chains: [{ chain_id: 'a', validator_address: node.address }] },
      'get-consensus-keys': { chain_ids: ['a'] },
      'sign-tx': signTxRequest({ messages: [vote] }),
      'get-sign-tx-keys': { entries: [{ key_id: 'wallet' }] },
    }[route]
    expect(await signer.call(route, body)).toMatchObject({
      status: 401,
      json: { code: Code.Unauthenticated, details: [] },
    })
    expect((await signer.call(route, body, { authorization: 'Bearer wrong' })).status).toBe(403)
    expect((await signer.call(route, body, { authorization: 'Bearer right' })).status).toBe(200)
  },
)

describe('a rule', () => {
  const only = (...messages) => ({
    type: 'method_selector',
    calls: [{ selectors: messages.map((one) => one['@type']) }],
  })
  const tokenLimit = { type: 'token_limit', token: 'upokt', max_value: 10, period_seconds: 0 }
  test.each([
    [only(vote), { messages: [vote] }, { messages: [vote, send(1)] }],
    [only(vote, exec()), { messages: [exec(vote)] }, { messages: [exec(exec(send(1)))] }],
    [{ type: 'chain_id', chain_ids: ['pocket'] }, { messages: [vote] }, { messages: [vote], chain_id: 'other' }],
    [
      { type: 'allowlist', addresses: ['pokt1friend', 'upokt'] },
      { messages: [send(1)] },
      { messages: [send(1, 'pokt1other')] },
    ],
    [tokenLimit, { messages: [send(10)] }, { messages: [send(6), exec(send(5))] }],
    [tokenLimit, { messages: [vote] }, { messages: [grant] }],
    [{ type: 'value_limit', max_value: 10, period_seconds: 0 }, { messages: [vote] }, { messages: [send(11)] }],
    [
      { type: 'fee_cap', max_fee: 5 },
      { messages: [vote], fee: 5 },
      { messages: [vote], fee: 6 },
    ],
  ])('%j allows one transaction and refuses another', async (rule, allowed, refused) => {
    await using signer = await serve({ rules: [{ id: 'it', ...rule }] })
    expect((await signer.signTx(allowed)).status).toBe(200)
    expect(await signer.signTx(refused)).toMatchObject({
      status: 403,
      json: { message: expect.stringContaining('"it"') },
    })
  })
})

test('a descriptor set adds messages', async () => {
  const bytes = execFileSync('npx', ['buf', 'build', '--path', 'proto/pocket/gateway.proto', '-o', '-'], {
    cwd: repository,
  })
  const messages = [{ '@type': '/pocket.gateway.MsgStakeGateway', address: 'pokt1me', stake: coin(1) }]
  await using plain = await serve()
  expect((await plain.signTx({ messages })).json.message).toMatch(/messages\[0\].*does not know.*descriptor set/)
  await using taught = await serve({ types: [parseDescriptorSet(bytes)] })
  expect((await taught.signTx({ messages })).status).toBe(200)
  expect(() => parseDescriptorSet(bytes.subarray(3))).toThrow(coded('cosmos/invalid-descriptors'))
})

test('bad input gets a clear error', async () => {
  await using signer = await serve()
  const nested = (depth) => (depth ? exec(nested(depth - 1)) : vote)
  const good = signTxRequest({ messages: [vote] })
  const amino = JSON.stringify(good).replace('"SIGN_MODE_DIRECT"', '127')
  for (const [route, body, status, message] of [
    ['sign-tx', '[1', 400, /JSON object/],
    ['set-consensus-chains', { chain: [] }, 400, /"chain" is unknown/],
    ['get-sign-tx-keys', { entries: [{ key_id: 'nobody' }] }, 404, /no key "nobody"/],
    ['sign-tx', { ...good, tx_body: undefined }, 400, /tx_body: must be an object/],
    ['sign-tx', { ...good, chain_id: '' }, 400, /chain_id is required/],
    ['sign-tx', { ...good, auth_info: { ...good.auth_info, tip: { tipper: 'x' } } }, 400, /no field "tip"/],
    ['sign-tx', amino, 400, /SIGN_MODE_DIRECT/],
    ['sign-tx', signTxRequest({ messages: [] }), 400, /at least one message/],
    ['sign-tx', signTxRequest({ messages: [{ ...send(1), too: 'x' }] }), 400, /no field "too"/],
    ['sign-tx', signTxRequest({ messages: [{ ...send(1), toAddress: 'x' }] }), 400, /cannot stand beside/],
    ['sign-tx', signTxRequest({ messages: [send('010')] }), 400, /no leading zero/],
    ['sign-tx', signTxRequest({ messages: [nested(8)] }), 400, /too deeply/],
    ['sign-tx', signTxRequest({ messages: [nested(100)] }), 400, /too deeply/],
    [
      'sign-tx',
      signTxRequest({ messages: [vote], public_key: { ...publicKeyJson, key: 'AA==' } }),
      400,
      /has this key/,
    ],
  ])
    expect(await signer.call(route, body)).toMatchObject({ status, json: { message: expect.stringMatching(message) } })
})
