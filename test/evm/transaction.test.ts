import { TypedDataEncoder } from 'ethers'
import fc from 'fast-check'
import {
  hashEvmAuthorization,
  parseEvmAuthorization,
  parseEvmTransaction,
  parseTypedData,
  signEvmTransaction,
} from 'ringsum/evm'
import { createSecp256k1Signer } from 'ringsum/keys'
import { formatTransactionRequest, hashTypedData, keccak256, toHex } from 'viem'
import { hashAuthorization } from 'viem/utils'
import { expect, test } from 'vitest'
import { coded } from '../support/errors.js'
import { ALICE, hot, secretOf, transfer } from '../support/kms.js'

const signer = createSecp256k1Signer({ secretKey: secretOf(1) })
const bytes = (length?) =>
  fc.uint8Array({ minLength: length ?? 0, maxLength: length ?? 70 }).map((array) => toHex(array))
const amount = fc.oneof(fc.constant(0n), fc.bigInt(0n, 300n), fc.bigInt(0n, 2n ** 255n))

test('every type of transaction has the bytes that viem gives', async () => {
  const authorization = await hot.signAuthorization({ address: ALICE, chainId: 0, nonce: 0 })
  const fields = fc.record({
    ...{
      chainId: fc.integer({ min: 1 }),
      nonce: fc.nat(),
      gas: fc.bigInt(0n, 2n ** 63n),
      value: amount,
      data: bytes(),
    },
    to: fc.option(bytes(20), { nil: undefined }),
  })
  const access = fc.array(fc.record({ address: bytes(20), storageKeys: fc.array(bytes(32), { maxLength: 2 }) }), {
    maxLength: 2,
  })
  await fc.assert(
    fc.asyncProperty(fields, access, amount, async (common, accessList, fee) => {
      const caps = { maxFeePerGas: fee, maxPriorityFeePerGas: fee / 2n, accessList }
      for (const own of [
        { type: 'legacy', gasPrice: fee },
        { type: 'eip2930', gasPrice: fee, accessList },
        { type: 'eip1559', ...caps },
        { type: 'eip4844', ...caps, to: ALICE, maxFeePerBlobGas: fee, blobVersionedHashes: [`0x01${'5a'.repeat(31)}`] },
        { type: 'eip7702', ...caps, to: ALICE, authorizationList: [authorization] },
      ]) {
        const json = { ...formatTransactionRequest({ ...common, ...own }), chainId: toHex(common.chainId) }
        const { raw, hash } = await signEvmTransaction({ signer, transaction: parseEvmTransaction(json) })
        const expected = await hot.signTransaction({ ...common, ...own })
        expect([toHex(raw), hash]).toEqual([expected, keccak256(expected)])
      }
    }),
    { seed: 6, numRuns: 30 },
  )
})

test('an authorization has the digest that viem gives', () => {
  const request = { address: ALICE, chainId: 5, nonce: 300 }
  expect(toHex(hashEvmAuthorization(parseEvmAuthorization(request)))).toBe(hashAuthorization(request))
})

test.each([
  [{ blobs: [] }, /blobs is not supported/],
  [{ type: 5 }, /from 0 to 4/],
  [{ type: 3 }, /needs `to` and blobVersionedHashes/],
  [{ maxFeePerBlobGas: 1 }, /maxFeePerBlobGas does not belong/],
  [{ blobVersionedHashes: [toHex(1, { size: 32 })] }, /maxFeePerBlobGas is required/],
  [{ gasPrice: 1 }, /gasPrice does not belong/],
  [{ type: 2, authorizationList: [{}] }, /authorizationList does not belong/],
  [{ accessList: [{ address: ALICE, slots: [] }] }, /slots is not supported/],
  [{ data: '0x01', input: '0x02' }, /differs/],
  [{ data: '0x1' }, /even number/],
  [{ chainId: 0 }, /every chain/],
  [{ nonce: undefined }, /nonce is required/],
  [{ value: -1 }, /from 0 to/],
  [{ value: 1.5 }, /whole number/],
  [{ to: '0x12' }, /must be an address/],
  [{ maxPriorityFeePerGas: 11 }, /over maxFeePerGas/],
])('field failure 2, less was signed than was sent: %j is refused', (fields, message) => {
  expect(() => parseEvmTransaction(transfer(fields))).toThrow(coded('evm/invalid-request', message))
})

const order = {
  domain: { name: 'Shop', chainId: 5, verifyingContract: ALICE, salt: `0x${'01'.repeat(32)}` },
  primaryType: 'Order',
  types: {
    Order: Object.entries({
      who: 'Person',
      items: 'Item[][2]',
      note: 'bytes',
      tag: 'bytes3',
      delta: 'int16',
      paid: 'bool',
    }),
    Person: Object.entries({ name: 'string', wallet: 'address' }),
    Item: Object.entries({ price: 'uint256' }),
  },
  message: {
    who: { name: 'Zoë', wallet: ALICE },
    items: [[{ price: '123456789012345678901234567890' }, { price: 1 }], []],
    ...{ note: '0x0102', tag: '0x010203', delta: -300, paid: true },
  },
}
for (const [name, fields] of Object.entries(order.types))
  order.types[name] = fields.map(([name, type]) => ({ name, type }))

test('typed data has the digest that viem and ethers give, even with a long bare number', () => {
  const text = JSON.stringify(order).replace(/"(\d{30})"/, '$1')
  expect(toHex(parseTypedData(text).digest)).toBe(TypedDataEncoder.hash(order.domain, order.types, order.message))
  expect(toHex(parseTypedData(order).digest)).toBe(hashTypedData(order))
})

const single = (type, value, name = 'a') => ({
  primaryType: 'A',
  types: { A: [{ name, type }] },
  message: { [name]: value },
})

test.each([
  [
    'keys in the message that its type lacks',
    { message: { ...order.message, type: 'withdraw', who: { ...order.message.who, age: 3 } } },
  ],
  ['keys in the domain', { domain: { ...order.domain, network: 'main', version: null } }],
  ['keys beside the message', { account: ALICE }],
  [
    'a domain type that leaves fields out',
    { types: { ...order.types, EIP712Domain: [{ name: 'name', type: 'string' }] } },
  ],
  [
    "keys in a type's fields",
    { ...single('bool', true), types: { A: [{ name: 'a', type: 'bool', internalType: 'bool' }] } },
  ],
  ['a name with any letters', single('bool', true, 'größe.in/€')],
  ['bytes of an odd length', single('bytes', '0x123')],
  ['bytes that are text', single('bytes', 'hello')],
  ['an integer as loose text', single('uint8', ' +12 ')],
  ['a tree of orders', single(`uint8${'[1]'.repeat(24)}`, JSON.parse(`${'['.repeat(24)}7${']'.repeat(24)}`))],
  ['a struct without fields', { primaryType: 'A', types: { A: [] } }],
])("typed data with %s has viem's digest", (_, change) => {
  const data = { ...order, ...change }
  expect(toHex(parseTypedData(JSON.stringify(data)).digest)).toBe(hashTypedData(data))
})

test.each([
  [{ message: { ...order.message, delta: 40_000 } }, /not a valid int16/],
  [{ message: { ...order.message, paid: 'false' } }, /not a valid bool/],
  [{ message: { ...order.message, items: [] } }, /2 items/],
  [{ primaryType: 'constructor' }, /not defined/],
  [{ types: { Order: [{ name: 'a,address spender', type: 'address' }] } }, /plain name/],
])('typed data with %j is refused', (change, message) => {
  expect(() => parseTypedData({ ...order, ...change })).toThrow(coded('evm/invalid-request', message))
})
