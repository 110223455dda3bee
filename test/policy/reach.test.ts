import { parseEvmTransaction, parseTypedData } from 'ringsum/evm'
import { evaluatePolicy, evmMessageIntent, evmTransactionIntent, evmTypedDataIntent, parsePolicy } from 'ringsum/policy'
import * as viem from 'viem'
import { expect, test } from 'vitest'
import { encodeCosmosJson } from '../../src/cosmos/json.js'
import { messageTypes } from '../../src/cosmos/message-types.js'
import { TxBodySchema } from '../../src/gen/cosmos/tx_pb.js'
import { decodeMessage } from '../../src/internal/protobuf.js'
import { cosmosIntent } from '../../src/kms/apis/cosmos-intent.js'
import { coded } from '../support/errors.js'
import { ALICE, hot, MALLORY, policyOf, startKms, TOKEN, transfer } from '../support/kms.js'
import { typedData } from '../support/typed-data.js'

const [ROUTER, OTHER] = ['0c', '07'].map((byte) => `0x${byte.repeat(20)}`)
const dataOf = (signature, ...args) => viem.encodeFunctionData({ abi: viem.parseAbi([`function ${signature}`]), args })
const sent = (fields) => ({
  operation: 'evm.transaction',
  intent: evmTransactionIntent(parseEvmTransaction(transfer(fields)), hot.address),
})
const typed = (...parts) => ({
  operation: 'evm.typed_data',
  intent: evmTypedDataIntent(parseTypedData(typedData(...parts)), hot.address),
})
const erc20 = (method, to, amount, token = TOKEN) =>
  sent({ to: token, data: dataOf(`${method}(address,uint256)`, to, amount) })
function cosmos(message) {
  const body = decodeMessage(
    TxBodySchema,
    encodeCosmosJson(TxBodySchema, { messages: [message] }, messageTypes(), 'tx'),
  )
  return { operation: 'cosmos.transaction', intent: { chainId: 'pocket', ...cosmosIntent(body, {}) } }
}
const abroad = (source_channel, more = {}) =>
  cosmos({
    '@type': '/ibc.applications.transfer.v1.MsgTransfer',
    source_port: 'transfer',
    source_channel,
    receiver: 'osmo1friend',
    token: { denom: 'upokt', amount: '1' },
    ...more,
  })

/** The first refusal, or `allowed`. */
function verdictOf(rules, request, settings = {}) {
  const asked = { keyId: 'hot', caller: 'app', address: hot.address, now: 0, ...request }
  return evaluatePolicy({ ...policyOf(rules), ...settings }, asked).find(({ refusal }) => refusal)?.refusal ?? 'allowed'
}
const limit = (max_value, more = {}) => ({ type: 'value_limit', max_value, period_seconds: 0, ...more })
const allow = (...addresses) => ({ type: 'allowlist', addresses })
const deny = (...addresses) => ({ type: 'denylist', addresses })
const listing = (...calls) => ({ type: 'method_selector', calls })

const wrappers = {
  'a Safe module': (to, value) => dataOf('execTransactionFromModule(address,uint256,bytes,uint8)', to, value, '0x', 0),
  "a Safe's user operation": (to, value) => dataOf('executeUserOp(address,uint256,bytes,uint8)', to, value, '0x', 0),
  'a batch in three lists': (to, value) => dataOf('executeBatch(address[],uint256[],bytes[])', [to], [value], ['0x']),
  "ERC-7579's one call": (to, value) =>
    dataOf('execute(bytes32,bytes)', viem.zeroHash, viem.encodePacked(['address', 'uint256'], [to, value])),
  "ERC-7821's batch": (to, value) =>
    dataOf(
      'execute(bytes32,bytes)',
      viem.pad('0x01', { dir: 'right' }),
      viem.encodeAbiParameters(viem.parseAbiParameters('(address,uint256,bytes)[]'), [[[to, value, '0x']]]),
    ),
}

test.each(Object.entries(wrappers))('what %s pays meets the rules', (_, wrap) => {
  const verdicts = [wrap(ALICE, 5n), wrap(ALICE, 6n), wrap(MALLORY, 5n), wrap(ALICE, 5n).slice(0, 100)].map((data) =>
    verdictOf([limit(5), allow(ALICE)], sent({ to: hot.address, data })),
  )
  expect(verdicts).toEqual([
    'allowed',
    ...[/over the limit/, /not on the list/, /unreadable_calls/].map((text) => expect.stringMatching(text)),
  ])
})

const nested = (depth) =>
  depth === 0 ? '0x' : dataOf('execute(address,uint256,bytes)', hot.address, 0n, nested(depth - 1))
const paying = (to, value) => dataOf('aggregate3Value((address,bool,uint256,bytes)[])', [[to, false, value, '0x']])
const ZK_SYNC = { Transaction: 'uint256 txType,uint256 from,uint256 to,uint256 value,bytes data' }
const SWAP = 'swap((uint256 amountIn, address to) order, address[] path)'
const swap = (amountIn, to, path) => sent({ to: ROUTER, data: dataOf(SWAP, { amountIn, to }, path) })
const swapping = [
  allow(),
  listing({
    contract: ROUTER,
    function: SWAP,
    where: {
      'order.amountIn': { min: 2, max: 9 },
      'order.to': { equals: 'self' },
      'path[*]': { one_of: [TOKEN, OTHER] },
      'path[-1]': { equals: OTHER },
      'path.length': { max: 2 },
    },
  }),
]
const ORDER = { Order: 'Item[] items,bool partial', Item: 'uint256 price' }
const order = (prices, types = ORDER) =>
  typed({ verifyingContract: ROUTER }, types, { items: prices.map((price) => ({ price })), partial: true })
const ordering = [
  listing({
    contract: ROUTER,
    typed_data: 'Order(Item[] items, bool partial) Item(uint256 price)',
    where: { 'items[*].price': { max: 5 }, partial: { equals: true } },
  }),
]
const byDefault = { denyByDefault: true }
const fees = { type: 'fee_cap', max_fee: 10 ** 6 }

test.each([
  [
    "zkSync's transaction",
    [limit(1)],
    typed({}, { Mail: 'string text' }, { text: 'hi' }),
    typed({}, ZK_SYNC, { txType: 113, from: 1, to: 2, value: 500, data: '0x' }),
    /Transaction does cannot be known/,
  ],
  [
    'a signed hash',
    [limit(1)],
    ...[31, 32].map((length) => ({ operation: 'evm.message', intent: evmMessageIntent(new Uint8Array(length)) })),
    /sign_hash/,
  ],
  [
    'calls nested too deep',
    [limit(1)],
    sent({ to: hot.address, data: nested(8) }),
    sent({ to: hot.address, data: nested(9) }),
    /unreadable_calls/,
  ],
  [
    'an allowance withdrawn',
    [allow(ALICE, TOKEN)],
    erc20('approve', MALLORY, 0n),
    erc20('approve', MALLORY, 1n),
    /not on the list/,
  ],
  [
    'an IBC channel',
    [allow('channel-1/osmo1friend', 'upokt')],
    abroad('channel-1'),
    abroad('channel-2'),
    /channel-2\/osmo1friend is not/,
  ],
  [
    'an IBC port',
    [allow('channel-1/osmo1friend', 'upokt')],
    abroad('channel-1'),
    abroad('channel-1', { source_port: 'wasm.x' }),
    /cannot be known/,
  ],
  ['a denied channel', [deny('channel-2')], abroad('channel-1'), abroad('channel-2'), /is on the list/],
  [
    'a denied token',
    [deny(TOKEN)],
    erc20('transfer', ALICE, 1n, OTHER),
    erc20('transfer', ALICE, 1n),
    /is on the list/,
  ],
  ['a denied argument', [deny(MALLORY)], swap(1n, ALICE, []), swap(1n, MALLORY, []), /is given 0xbaba/],
  [
    "a rule's chain",
    [limit(1, { chains: [137] })],
    sent({ value: 2 }),
    sent({ value: 2, chainId: 137 }),
    /over the limit/,
  ],
  [
    "a rule's family",
    [{ ...fees, max_fee: 1, chains: ['Solana'] }],
    sent({}),
    { operation: 'solana.transaction', intent: { maxFee: 2n } },
    /over the cap/,
  ],
  [
    'a signature for every chain',
    [limit(1, { chains: [137] })],
    ...[1, undefined].map((chainId) =>
      typed({ chainId, verifyingContract: hot.address }, { A: 'bool a' }, { a: true }),
    ),
    /cannot be known/,
  ],
  [
    'a vouching for one chain',
    [limit(1), { ...listing({ contract: hot.address, selectors: ['A'] }), chains: [1] }],
    ...[1, undefined].map((chainId) =>
      typed({ chainId, verifyingContract: hot.address }, { A: 'bool a' }, { a: true }),
    ),
    /cannot be known/,
  ],
  [
    "a rule's caller",
    [limit(1, { callers: ['bot'] })],
    sent({ value: 2 }),
    { ...sent({ value: 2 }), caller: 'bot' },
    /over the limit/,
  ],
  [
    "a rule's payee",
    [limit(1, { payees: [MALLORY] })],
    sent({ value: 2 }),
    sent({ value: 2, to: MALLORY }),
    /over the limit/,
  ],
  [
    'a stranger that says it pays on',
    [limit(1, { except_payees: [ALICE] })],
    sent({ value: 2 }),
    sent({ to: MALLORY, value: 2, data: paying(ALICE, 2n) }),
    /over the limit/,
  ],
  [
    "a blob's fee",
    [fees],
    ...[6, 7].map((maxFeePerBlobGas) => sent({ maxFeePerBlobGas, blobVersionedHashes: [viem.zeroHash] })),
    /fee of 1127504/,
  ],
  [
    'a maximum',
    swapping,
    swap(9n, hot.address, [TOKEN, OTHER]),
    swap(10n, hot.address, [TOKEN, OTHER]),
    /cannot be known/,
  ],
  [
    'a minimum',
    [swapping[1]],
    swap(2n, hot.address, [OTHER]),
    swap(1n, hot.address, [OTHER]),
    /argument order.amountIn/,
  ],
  ['a swap to ourselves', [swapping[1]], swap(2n, hot.address, [OTHER]), swap(2n, ALICE, [OTHER]), /argument order.to/],
  [
    'every item',
    [swapping[1]],
    swap(2n, hot.address, [OTHER]),
    swap(2n, hot.address, [ALICE, OTHER]),
    /argument path\[\*\]/,
  ],
  ['the last item', [swapping[1]], swap(2n, hot.address, [OTHER]), swap(2n, hot.address, []), /argument path\[-1\]/],
  [
    'a length',
    [swapping[1]],
    swap(2n, hot.address, [OTHER]),
    swap(2n, hot.address, [OTHER, TOKEN, OTHER]),
    /argument path.length/,
  ],
  ['a field of typed data', ordering, order([5, 1]), order([5, 6]), /argument items/],
  [
    'another type of the same name',
    ordering,
    order([1]),
    order([1], { ...ORDER, Item: 'uint8 price' }),
    /not on the list/,
  ],
  [
    "the config's chain",
    [],
    typed({ chainId: undefined }, { A: 'bool a' }, { a: true }),
    typed({ chainId: 5 }, { A: 'bool a' }, { a: true }),
    /chain 5/,
    { evmChainId: 1n },
  ],
  [
    'a default, where a limit is for another chain',
    [limit(9, { chains: [137] })],
    sent({ value: 2, chainId: 137 }),
    sent({ value: 2 }),
    /limit of 1/,
    { defaultDailyLimit: 1n },
  ],
  [
    'by default, a key without an entry',
    [],
    { operation: 'evm.message', intent: {} },
    { operation: 'evm.message', intent: {}, keyId: 'new' },
    /no entry for "new"/,
    byDefault,
  ],
  [
    'by default, a vote needs no entry',
    [],
    { operation: 'consensus.vote', intent: {}, keyId: 'new' },
    { operation: 'raw.sign', intent: { blind: true }, keyId: 'new' },
    /no entry/,
    byDefault,
  ],
  [
    'by default, a token',
    [limit(5), fees],
    sent({ value: 5 }),
    erc20('transfer', ALICE, 1n),
    /no limit or allowlist provides/,
    byDefault,
  ],
  [
    'by default, a call',
    [limit(5), fees],
    sent({ value: 5 }),
    sent({ data: '0x12345678' }),
    /no rule provides for 0x12345678/,
    byDefault,
  ],
  [
    'by default, a chain',
    [limit(5, { chains: [1] }), fees],
    sent({ value: 5 }),
    sent({ value: 5, chainId: 137 }),
    /no limit/,
    byDefault,
  ],
  [
    'by default, a fee',
    [limit(5), { ...fees, chains: [1] }],
    sent({}),
    sent({ chainId: 137 }),
    /bounds its fee/,
    byDefault,
  ],
])('%s', (_, rules, allowed, refused, reason, settings = {}) => {
  expect([verdictOf(rules, allowed, settings), verdictOf(rules, refused, settings)]).toEqual([
    'allowed',
    expect.stringMatching(reason),
  ])
})

test('offsets that all point at one place cannot make a request costly, or hide what it does', () => {
  const word = (number) => viem.toHex(number, { size: 32 }).slice(2)
  const many = (inner) =>
    `0x252dba42${word(32)}${word(1000)}${word(32_000).repeat(1000)}${word(BigInt(ROUTER))}${word(64)}${word(viem.size(inner))}${inner.slice(2)}`
  const request = sent({ to: ROUTER, data: many(many(many(many('0x')))) })
  expect(request.intent.calls.length).toBeLessThan(10_000)
  expect(verdictOf([limit(1)], request)).toMatch(/unreadable_calls/)
})

test('a rolling window lets nothing more through around the end of a period, and takes over from a fixed one', async () => {
  const rule = { type: 'value_limit', max_value: 10, period_seconds: 1000 }
  await using signer = await startKms({ policy: policyOf([{ ...rule, rolling: true }]) })
  const after = async (seconds, value) => {
    await signer.clock.advance(seconds * 1000)
    return (await signer.verdict({ value })) === 'signed'
  }
  expect([
    await after(0, 1),
    await after(999, 9),
    await after(1, 2),
    await after(0, 1),
    await after(998, 1),
    await after(11, 10),
  ]).toEqual([true, true, false, true, false, true])
  signer.kms.reconfigure({ policy: policyOf([rule]) })
  expect([await after(0, 1), await after(1000, 10)]).toEqual([false, true])
  signer.kms.reconfigure({ policy: policyOf([{ ...rule, rolling: true }]) })
  expect(await after(1, 1)).toBe(false)
})

test.each([false, true])(
  'of one chain and nonce the largest is charged, while its charge lasts (rolling: %s)',
  async (rolling) => {
    const period = { period_seconds: 1000, rolling }
    await using signer = await startKms({
      policy: policyOf([limit(10, period), { type: 'fee_limit', max_value: 10 ** 6, ...period }]),
    })
    const used = async (fields) => {
      expect(await signer.verdict({ nonce: 0, ...fields })).toBe('signed')
      return (await signer.kms.limits()).map(({ used }) => Number(used))
    }
    expect([
      await used({ value: 4 }),
      await used({ value: 6, maxFeePerGas: 20 }),
      await used({ value: 1 }),
      await used({ value: 1, chainId: 5 }),
    ]).toEqual([
      [4, 210_000],
      [6, 420_000],
      [6, 420_000],
      [7, 630_000],
    ])
    expect(await signer.verdict({ nonce: 0, value: 10 })).toMatch(/7 of 10 is used .* needs 4/)
    await signer.clock.advance(1_000_000)
    expect(await used({ value: 6 })).toEqual([6, 210_000])
  },
)

test('an address with a wrong checksum still loads, and is among the warnings', () => {
  const [good, bad] = [hot.address, hot.address.replace('1a642', '1A642')]
  const text = (address) => `{"version":1,"global_rules":[\n{"id":"a","type":"denylist","addresses":["${address}"]}]}`
  expect([good, good.toLowerCase(), bad].map((address) => parsePolicy(text(address), 'p.json').warnings)).toEqual([
    undefined,
    undefined,
    [expect.stringMatching(/^p.json:2: .* wrong EIP-55 checksum/)],
  ])
})

test.each([
  [listing({ function: 'swap(uint257 a)' }), /must be a signature/],
  [listing({ typed_data: 'Order(Item item)' }), /each that it uses/],
  [listing({ function: SWAP, selectors: [] }), /needs one of/],
  [listing({ selectors: [], where: {} }), /in place of selectors/],
  [listing({ function: SWAP, where: { amountIn: { max: 1 } } }), /not an argument/],
  [listing({ function: SWAP, where: { path: { max: 1 } } }), /struct or a list/],
  [listing({ function: SWAP, where: { 'order.to': { max: 1 } } }), /no min or max/],
  [listing({ function: SWAP, where: { 'order.to': { equals: 'me' } } }), /not of the type address/],
  [listing({ function: SWAP, where: { 'order.to': {} } }), /needs equals/],
  [limit(1, { chains: [] }), /must not be empty/],
  [{ type: 'require_approval', threshold: 0, approvers: ['a', 'a'], min_approvals: 2 }, /more than the number/],
])('the rule %j does not load', (rule, message) => {
  expect(() => policyOf([rule])).toThrow(coded('policy/invalid', message))
})
