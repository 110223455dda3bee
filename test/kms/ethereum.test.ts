import { createRemoteAccount } from 'ringsum/evm'
import { jsonResponse } from 'ringsum/net'
import { listen, toNodeHandler } from 'ringsum/net/node'
import { createWalletClient, custom, formatTransaction, keccak256, parseTransaction, toHex } from 'viem'
import { mainnet } from 'viem/chains'
import { expect, test } from 'vitest'
import { ALICE, hot, keyOf, MALLORY, policyOf, startKms, transfer } from '../support/kms.js'

const base64 = (hex) => Buffer.from(hex.slice(2), 'hex').toString('base64')

test('field failure 1, the chain id was replaced: the chain asked for is signed for, or refused', async () => {
  await using fixed = await startKms({ ethereum: { chainId: 10n } })
  expect(await fixed.verdict({ chainId: 1 })).toBe('chainId is 1, and this signer serves chain 10.')
  const { result } = await fixed.rpc('eth_signTransaction', [transfer({ chainId: undefined })])
  expect([parseTransaction(result).chainId, (await fixed.rpc('eth_chainId')).result]).toEqual([10, '0xa'])

  await using open = await startKms()
  expect(parseTransaction((await open.rpc('eth_signTransaction', [transfer({ chainId: 5 })])).result).chainId).toBe(5)
  expect(await open.verdict({ chainId: undefined })).toBe('chainId is required.')
})

test('field failure 2, less was signed than was sent: access lists are signed, and unknown fields refused', async () => {
  await using signer = await startKms()
  const accessList = [{ address: ALICE, storageKeys: [toHex(1, { size: 32 })] }]
  const expected = await hot.signTransaction({
    to: ALICE,
    chainId: 1,
    gas: 21_000n,
    maxFeePerGas: 10n,
    maxPriorityFeePerGas: 1n,
    accessList,
  })
  expect((await signer.rpc('eth_signTransaction', [transfer({ accessList })])).result).toBe(expected)

  const eip1559_tx = {
    ...{ chain_id: 1, gas_limit: 21_000, to: base64(ALICE), max_fee_per_gas: 'Cg==', max_priority_fee_per_gas: 'AQ==' },
    access_list: [{ address: base64(ALICE), storage_keys: accessList[0].storageKeys.map(base64) }],
  }
  const sign = (fields) =>
    signer.call('locksign.ethereum.EthereumSigner/SignTransaction', { key_id: 'hot', eip1559_tx: fields })
  expect((await sign(eip1559_tx)).signedTransaction).toBe(base64(expected))
  expect(await sign({ ...eip1559_tx, amount: 'AQ==' })).toMatchObject({ code: 'invalid_argument' })

  // key_id "hot", and a legacy transaction with chain_id 1 and a field 15.
  const body = Buffer.from('0a03686f741a0438017801', 'hex')
  const init = { method: 'POST', headers: { 'content-type': 'application/proto' }, body }
  const reply = await fetch(`${signer.url}/locksign.ethereum.EthereumSigner/SignTransaction`, init)
  expect((await reply.json()).message).toMatch(/would not be signed/)
})

test('field failure 3, eth_sign hashed the characters: hex stands for its bytes', async () => {
  await using signer = await startKms()
  const expected = await hot.signMessage({ message: { raw: '0xdeadbeef' } })
  expect((await signer.rpc('eth_sign', [hot.address, '0xdeadbeef'])).result).toBe(expected)
  expect((await signer.rpc('personal_sign', ['0xdeadbeef', hot.address])).result).toBe(expected)
})

test("JSON-RPC has Web3Signer's error codes, and batches", async () => {
  await using signer = await startKms()
  const post = async (body) => (await fetch(signer.url, { method: 'POST', body })).json()
  const calls = [
    ['eth_accounts'],
    ['eth_sign', [MALLORY, '0x']],
    ['eth_sign', []],
    ['eth_sendTransaction', [transfer()]],
    ['toString'],
  ]
  const replies = await post(JSON.stringify([...calls.map(([method, params], id) => ({ id, method, params })), 7]))
  expect(replies.map(({ result, error }) => result ?? error.code)).toEqual([
    [hot.address.toLowerCase()],
    ...[-32000, -32602, -32601, -32601, -32600],
  ])
  expect((await post('{')).error.code).toBe(-32700)
})

test('reads go to the node, and its accounts and administration are out of reach', async () => {
  const seen = []
  async function node({ body }) {
    const { method } = JSON.parse(Buffer.from(body).toString())
    seen.push(method)
    return jsonResponse(
      200,
      method === 'eth_call' ? { error: { code: 3, message: 'reverted', data: '0x01' } } : { result: '0x5' },
    )
  }
  const listener = await listen({ handler: toNodeHandler(node, { maxBodyBytes: 1000 }) })
  await using _ = { [Symbol.asyncDispose]: () => listener.close() }
  await using signer = await startKms({ ethereum: { nodeUrl: listener.url, chainId: 1n } })
  expect((await signer.rpc('eth_blockNumber')).result).toBe('0x5')
  expect((await signer.rpc('eth_call', [{}])).error).toEqual({ code: 3, message: 'reverted', data: '0x01' })
  for (const method of ['admin_peers', 'personal_unlockAccount', 'eth_signTypedData_v1', 'eth_sendUnsignedTransaction'])
    expect((await signer.rpc(method)).error.code).toBe(-32601)
  expect(await signer.verdict({})).toMatch(/The node is on chain 5/)
  expect(seen).toEqual(['eth_blockNumber', 'eth_call', 'eth_chainId'])
})

test("locksign's error codes", async () => {
  await using signer = await startKms({
    keys: [
      keyOf('hot', 'wallet', 1),
      keyOf('sol', 'wallet', 2, 'ed25519'),
      { ...keyOf('off', 'wallet', 3), enabled: false },
    ],
  })
  const codeOf = async (key_id, method = 'SignMessage') =>
    (await signer.call(`locksign.ethereum.EthereumSigner/${method}`, { key_id })).code
  expect([
    await codeOf('absent'),
    await codeOf('sol'),
    await codeOf(''),
    await codeOf('off'),
    await codeOf('hot', 'SignTransaction'),
  ]).toEqual(['not_found', 'invalid_argument', 'invalid_argument', 'failed_precondition', 'invalid_argument'])
})

const blobTransaction = {
  ...{ type: 'eip4844', chainId: 1, nonce: 4, gas: 21_000n, to: ALICE, maxFeePerGas: 9n, maxPriorityFeePerGas: 1n },
  ...{ maxFeePerBlobGas: 3n, blobVersionedHashes: [`0x01${'5a'.repeat(31)}`] },
}

test("a refusal reaches viem's caller with its words and its code", async () => {
  await using signer = await startKms({ policy: policyOf([{ type: 'value_limit', max_value: 1, period_seconds: 0 }]) })
  const account = await createRemoteAccount({ client: signer.client, keyId: 'hot' })
  const wallet = createWalletClient({ account, chain: mainnet, transport: custom({ request: async () => '0x1' }) })
  await expect(
    wallet.sendTransaction({ to: ALICE, value: 2n, nonce: 0, gas: 21_000n, gasPrice: 1n }),
  ).rejects.toMatchObject({
    shortMessage: 'The rule "value_limit" refuses this: 2 is over the limit of 1.',
    cause: { code: 'policy/refused' },
  })
})

test.each([{}, { gasPrice: 7, maxFeePerGas: null, maxPriorityFeePerGas: null }])(
  'by a setting, eth_signTransaction answers as geth does (%#)',
  async (fees) => {
    await using signer = await startKms({ ethereum: { signTransactionResult: 'geth' } })
    const { raw, tx } = (
      await signer.rpc('eth_signTransaction', [transfer({ value: 5, nonce: 3, data: '0x01', ...fees })])
    ).result
    const { data, yParity: _, v, ...fields } = parseTransaction(raw)
    expect(formatTransaction(tx)).toMatchObject({ ...fields, input: data, hash: keccak256(raw) })
    // geth's `v` is EIP-155's in a legacy transaction, and the bare parity in the others.
    expect(BigInt(tx.v)).toBe(fields.type === 'legacy' ? v : v - 27n)
  },
)

test("the remote account signs as viem's own does", async () => {
  await using signer = await startKms()
  const account = await createRemoteAccount({ client: signer.client, keyId: 'hot' })
  const typedData = {
    types: { A: [{ name: 'a', type: 'uint256' }] },
    primaryType: 'A',
    message: { a: 2n ** 200n },
    domain: { chainId: 1 },
  }
  expect([account.address, account.publicKey]).toEqual([hot.address, hot.publicKey])
  for (const [method, request] of [
    ['signMessage', { message: '0xtext' }],
    ['signMessage', { message: { raw: Buffer.from([1, 2]) } }],
    ['signTypedData', typedData],
    ['signTypedData', { ...typedData, message: { a: 2 ** 70 + 2 ** 20, unlisted: 1 } }],
    ['signTransaction', blobTransaction],
    [
      'signTransaction',
      { ...blobTransaction, blobs: ['0x01'], sidecars: [{ blob: '0x01', commitment: '0x0203', proof: '0x04' }] },
    ],
    ['signAuthorization', { contractAddress: ALICE, chainId: 1, nonce: 4 }],
    [
      'signTransaction',
      { type: 'legacy', chainId: 1, nonce: 0, gas: 21_000n, gasPrice: 1n, to: ALICE, value: 10n ** 20n },
    ],
  ])
    expect(await account[method](request)).toEqual(await hot[method](request))
})
