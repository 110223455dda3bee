import { filterSignals, signPriceTransaction } from 'ringsum/feeds'
import { buildEvmTransaction, decodeEvmPreimage } from 'ringsum/feeds/evm'
import { buildXrplTransaction, xrplAddressOf } from 'ringsum/feeds/xrpl'
import { createEd25519Signer, createSecp256k1Signer } from 'ringsum/keys'
import { decodeTunnelPacket } from 'ringsum/tss'
import { encodeFunctionData, hexToBytes, keccak256, parseAbi, serializeTransaction } from 'viem'
import { privateKeyToAccount } from 'viem/accounts'
import { describe, expect, test } from 'vitest'
import { bytes, hex, vectors } from '../support/bytes.js'
import { coded } from '../support/errors.js'
import { signedIn } from '../support/tss.js'

const { generated } = vectors('tss')
const secretKey = bytes('11'.repeat(32))
const signer = createSecp256k1Signer({ secretKey })

test('the filter keeps prices in USD, in their order', () => {
  const { signals } = decodeTunnelPacket(bytes(generated[2].message))
  const odd = ['CS:-USD', 'A:B:C-USD', 'CS:A-B-USD', 'CS:BTC-usd', 'CS:BTC-USDT', 'CS:BTC-USD\n']
  expect(filterSignals([...signals, ...odd.map((id) => ({ id, price: 1n }))])).toEqual([
    { symbol: 'XRP', price: 1410834570n },
    { symbol: 'BIG', price: 18446744073709551614n },
    { symbol: 'ABCDEFGHIJKLMNOPQRST', price: 9007199254740993n },
  ])
})

describe('EVM', () => {
  const [to, vector] = [`0x${'dc'.repeat(20)}`, generated[3]]
  const data = encodeFunctionData({
    abi: parseAbi(['function relay(bytes message, address randomAddr, uint256 signature)']),
    args: [`0x${vector.message}`, `0x${vector.randomAddr}`, BigInt(`0x${vector.s}`)],
  })
  const common = { chainId: 31337, nonce: 0, gas: 300_000n, to, data }
  const forms = [
    { ...common, type: 'legacy', gasPrice: 7n },
    { ...common, type: 'eip1559', maxFeePerGas: 7n, maxPriorityFeePerGas: 0n },
  ]

  test.each(forms)('a $type call has the bytes that viem gives it', async (form) => {
    const preimage = serializeTransaction(form)
    const relay = decodeEvmPreimage(hexToBytes(preimage))
    expect(relay.signed).toEqual(signedIn(vector))
    const transaction = buildEvmTransaction(relay)
    expect(transaction).toMatchObject({ digest: keccak256(preimage, 'bytes'), maxFee: 2_100_000n })
    expect(`0x${hex(await signPriceTransaction({ transaction, signer }))}`).toBe(
      await privateKeyToAccount(`0x${hex(secretKey)}`).signTransaction(form),
    )
  })

  test.each([
    ['a value', { value: 1n }, /carries a value/],
    ['another selector', { data: `0xa9059cbb${data.slice(10)}` }, /its data is not/],
    ['bytes after the arguments', { data: `${data}00` }, /its data is not/],
    ['a message at another offset', { data: data.replace('0060', '0080') }, /its data is not/],
    ['no data', { data: undefined }, /its data is not/],
    ['an access list', { accessList: [{ address: to, storageKeys: [] }] }, /access list/],
    ['no chain id', { ...forms[0], chainId: undefined, maxFeePerGas: undefined }, /preimage/],
  ])('a preimage with %s is refused', (_, change, reason) => {
    const preimage = hexToBytes(serializeTransaction({ ...forms[1], ...change }))
    expect(() => decodeEvmPreimage(preimage)).toThrow(coded('feeds/not-a-relay', reason))
  })

  test.each(forms)('no part of a $type preimage passes for one', (form) => {
    const preimage = hexToBytes(serializeTransaction(form))
    for (let length = 0; length < preimage.length; length += 7) {
      expect(() => decodeEvmPreimage(preimage.subarray(0, length))).toThrow(coded('feeds/not-a-relay'))
    }
  })
})

describe('XRPL', () => {
  const build = (ids) =>
    buildXrplTransaction({
      packet: { sequence: 1n, createdAt: 1n, signals: ids.map((id) => ({ id: `CS:${id}-USD`, price: 1n })) },
      publicKey: signer.publicKey,
      oracleId: 1n,
      fee: 10n,
      sequence: 1n,
    })

  test('the address is the one in the vectors', () => {
    expect(`${xrplAddressOf(signer.publicKey)}:869`).toBe(generated[2].originator.destinationContract)
  })

  test.each([
    [[], /no price/],
    [['BTC', 'BTC'], /two prices for "BTC"/],
    [[...'ABCDEFGHIJK'], /11 prices, and the chain takes 10/],
    [['A'.repeat(21)], /at most 20/],
    [['€'], /ASCII/],
    [['USD'], /not USD itself/],
  ])('refuses the symbols %j', (ids, reason) => {
    expect(() => build(ids)).toThrow(coded('feeds/unfit-prices', reason))
  })

  test('a key on another curve is refused', async () => {
    const signing = signPriceTransaction({ transaction: build(['BTC']), signer: createEd25519Signer({ secretKey }) })
    await expect(signing).rejects.toThrow(coded('feeds/wrong-curve'))
  })
})
