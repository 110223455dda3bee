import { createECDH, createHash, createPublicKey, verify } from 'node:crypto'
import {
  createPublicClient,
  createTestClient,
  decodeAbiParameters,
  http,
  numberToBytes,
  parseAbiParameters,
  slice,
  toHex,
} from 'viem'
import { describe, expect, test } from 'vitest'
import { startAnvil } from '../support/anvil.js'
import { hex, sha256, text } from '../support/bytes.js'
import {
  addressOn,
  enclaveKey,
  FORMS,
  packetFor,
  relayData,
  SIGNALS,
  secretKey,
  startFkms,
  startSimulator,
} from '../support/feeds.js'
import { requireFrom } from '../support/peers.js'

// Each chain's own library judges what the fkms API returns.

const require = requireFrom('feeds')
const RATES = [
  ['BTC', 67_761_117_558_111n],
  ['XRP', 1_410_834_570n],
  ['WSTETH', 9_223_372_036_854_775_809n],
]
const createdAt = BigInt(Math.floor(Date.now() / 1000) - 7)

async function signedFor(form, change = {}, simulator = undefined) {
  const { ask } = await startFkms({ simulator })
  const { reply, message } = await ask(form, { signed: packetFor(form, { createdAt }), ...change })
  expect(message).toBe('')
  return Buffer.from(reply)
}

describe.each([
  ['legacy', 0, {}],
  ['EIP-1559', 2, { gas_price: undefined, gas_fee_cap: numberToBytes(2n * 10n ** 9n), gas_tip_cap: Uint8Array.of(1) }],
  ['EIP-1559 with no tip', 2, { gas_price: undefined, gas_fee_cap: numberToBytes(2n * 10n ** 9n) }],
])('%s', (_, type, fees) => {
  test('@ethereumjs/tx reads it, the raw form gives the same signature, and anvil mines it', async () => {
    const { createTxFromRLP } = require('@ethereumjs/tx')
    const { createCustomCommon, Mainnet } = require('@ethereumjs/common')
    const [blob, signature] = [await signedFor('evm', fees), await signedFor('rawEvm', fees)]
    const tx = createTxFromRLP(blob, { common: createCustomCommon({ chainId: 31337 }, Mainnet) })
    const data = relayData(packetFor('evm', { createdAt }))
    expect([tx.verifySignature(), `${tx.getSenderAddress()}`]).toEqual([true, addressOn('evm')])
    expect([tx.type, `${tx.to}`, tx.value, toHex(tx.data)]).toEqual([type, FORMS.evm.payload.to, 0n, data])
    const parity = type === 2 ? tx.v : tx.v - 2n * 31337n - 35n
    expect(hex(signature)).toBe(
      hex([...numberToBytes(tx.r, { size: 32 }), ...numberToBytes(tx.s, { size: 32 }), Number(parity)]),
    )

    await using anvil = await startAnvil()
    const client = { transport: http(anvil.url), pollingInterval: 50 }
    await createTestClient({ ...client, mode: 'anvil' }).setBalance({ address: addressOn('evm'), value: 10n ** 18n })
    const node = createPublicClient(client)
    const hash = await node.sendRawTransaction({ serializedTransaction: toHex(blob) })
    expect(await node.waitForTransactionReceipt({ hash })).toMatchObject({ status: 'success', from: addressOn('evm') })
    const { input } = await node.getTransaction({ hash })
    const [message] = decodeAbiParameters(parseAbiParameters('bytes, address, uint256'), `0x${input.slice(10)}`)
    const [[, signals]] = decodeAbiParameters(
      parseAbiParameters('(uint64, (bytes32, uint64)[], int64)'),
      slice(message, 56),
    )
    expect(signals.map(([, price]) => price)).toEqual(SIGNALS.map(({ price }) => price))
  })
})

test('xrpl reads an OracleSet, and verifies it (field failure 7: a price went as decimal text)', async () => {
  const xrpl = require('xrpl')
  const blob = hex(await signedFor('xrpl')).toUpperCase()
  const tx = xrpl.decode(blob)
  xrpl.validate(tx)
  expect([xrpl.verifySignature(blob), xrpl.encode(tx), xrpl.deriveAddress(tx.SigningPubKey)]).toEqual([
    true,
    blob,
    addressOn('xrpl'),
  ])
  expect(tx).toMatchObject({
    TransactionType: 'OracleSet',
    Account: addressOn('xrpl'),
    OracleDocumentID: 869,
    Fee: '12',
    Sequence: 40,
    LastUpdateTime: Number(createdAt),
    Provider: xrpl.convertStringToHex('Band Protocol'),
    AssetClass: xrpl.convertStringToHex('currency'),
  })
  const symbolOf = (code) => (code.length === 3 ? code : xrpl.convertHexToString(code).replace(/\0+$/, ''))
  expect(
    tx.PriceDataSeries.map(({ PriceData: one }) => [
      symbolOf(one.BaseAsset),
      BigInt(`0x${one.AssetPrice}`),
      one.QuoteAsset,
      one.Scale,
    ]),
  ).toEqual(RATES.map((rate) => [...rate, 'USD', 9]))
})

test('icon-sdk-js makes the same signature over our parameters', async () => {
  const { Wallet, Util } = require('icon-sdk-js')
  const signals = [...SIGNALS, { id: 'CS:A.{B}[\\]-USD', price: 5n }]
  const { signature, ...tx } = JSON.parse(
    text(await signedFor('icon', { signed: packetFor('icon', { createdAt, signals }) })),
  )
  const wallet = Wallet.loadPrivateKey(hex(secretKey))
  expect(signature).toBe(wallet.sign(Util.serialize(tx)))
  expect(Math.abs(Number(tx.timestamp) / 1000 - Date.now())).toBeLessThan(300_000)
  const rates = [...RATES, ['A.{B}[\\]', 5n]]
  const params = {
    symbols: rates.map(([symbol]) => symbol),
    rates: rates.map(([, price]) => `${price}`),
    resolveTime: `${createdAt}`,
    requestID: '5',
  }
  expect(tx).toEqual({
    version: '0x3',
    from: wallet.getAddress(),
    to: FORMS.icon.payload.contract_address,
    stepLimit: '0x989680',
    timestamp: expect.any(String),
    nid: '0x2',
    dataType: 'call',
    data: { method: 'relay', params },
  })
})

test("Flow's SDK makes the same transaction, and the signature is over its envelope", async () => {
  const sdk = require('@onflow/sdk')
  const blob = await signedFor('flow')
  const [[script, args], , [[, , signature]]] = require('@onflow/rlp').decode(blob)
  const [address, keyId] = [addressOn('flow'), 2]
  const tx = {
    cadence: text(script),
    arguments: args.map((one) => JSON.parse(text(one))),
    refBlock: FORMS.flow.payload.block_id,
    computeLimit: 1000,
    proposalKey: { address, keyId, sequenceNum: 7 },
    payer: address,
    authorizers: [address],
    payloadSigs: [],
  }
  expect(tx.cadence).toMatch(/^import BandOracle from 0x9fb6606c300b5051\n/)
  const decoded = await Promise.all(tx.arguments.map((encodedData) => sdk.decode({ encodedData })))
  expect(decoded).toEqual([
    Object.fromEntries(RATES.map(([symbol, price]) => [symbol, `${price}`])),
    `${createdAt}`,
    '5',
  ])
  const id = sdk.encodeTxIdFromVoucher({ ...tx, envelopeSigs: [{ address, keyId, sig: hex(signature) }] })
  expect(createHash('sha3-256').update(blob).digest('hex')).toBe(id)

  const ecdh = createECDH('prime256v1')
  ecdh.setPrivateKey(secretKey)
  const [x, y] = [1, 33].map((at) => ecdh.getPublicKey().toString('base64url', at, at + 32))
  const key = createPublicKey({ key: { kty: 'EC', crv: 'P-256', x, y }, format: 'jwk' })
  const envelope = Buffer.from(sdk.encodeTransactionEnvelope(tx), 'hex')
  expect(verify('sha3-256', envelope, { key, dsaEncoding: 'ieee-p1363' }, signature)).toBe(true)
})

test("Stellar's SDK reads the simulated and the signed envelope, and verifies it", async () => {
  const { Address, Keypair, SorobanDataBuilder, Transaction, scValToNative } = require('@stellar/stellar-base')
  const resources = new SorobanDataBuilder()
    .setResources(1_000_000, 2000, 300)
    .setResourceFee(5000)
    .build()
    .toXDR('base64')
  const simulator = await startSimulator(resources)
  const { network_passphrase, contract_address } = FORMS.soroban.payload
  const tx = new Transaction(text(await signedFor('soroban', {}, simulator)), network_passphrase)
  const keypair = Keypair.fromRawEd25519Seed(Buffer.from(secretKey))
  const [signature] = tx.signatures
  expect([keypair.verify(tx.hash(), signature.signature()), signature.hint()]).toEqual([true, keypair.signatureHint()])
  expect([tx.source, tx.fee, tx.sequence]).toEqual([keypair.publicKey(), '5100', `${2n ** 40n}`])
  expect(tx.toEnvelope().v1().tx().ext().sorobanData().toXDR('base64')).toBe(resources)
  expect(Number(tx.timeBounds.maxTime) - Date.now() / 1000).toBeGreaterThan(0)

  const [{ method, params }] = simulator.asked
  expect(method).toBe('simulateTransaction')
  for (const { operations } of [tx, new Transaction(params.transaction, network_passphrase)]) {
    const [{ func, auth }] = operations
    const call = func.invokeContract()
    expect([`${Address.fromScAddress(call.contractAddress())}`, `${call.functionName()}`]).toEqual([
      contract_address,
      'relay',
    ])
    expect(call.args().map(scValToNative)).toEqual([keypair.publicKey(), RATES, createdAt, 5n])
    expect(auth.map((entry) => entry.rootInvocation().function().contractFn().toXDR())).toEqual([call.toXDR()])
  }
})

test('secretjs decrypts the call, and verifies the transaction', async () => {
  const { EncryptionUtilsImpl, bytesToAddress, pubkeyToAddress } = require('secretjs')
  const { AuthInfo, SignDoc, TxBody, TxRaw } = require('secretjs/dist/protobuf/cosmos/tx/v1beta1/tx')
  const { PubKey } = require('secretjs/dist/protobuf/cosmos/crypto/secp256k1/keys')
  const { MsgExecuteContract } = require('secretjs/dist/protobuf/secret/compute/v1beta1/msg')
  const { Secp256k1, Secp256k1Signature } = require('@cosmjs/crypto')
  const { payload } = FORMS.secret
  const raw = TxRaw.decode(await signedFor('secret'))
  const [body, { signer_infos, fee }] = [TxBody.decode(raw.body_bytes), AuthInfo.decode(raw.auth_info_bytes)]
  expect(body).toMatchObject({ memo: 'relay', messages: [{ type_url: '/secret.compute.v1beta1.MsgExecuteContract' }] })
  expect(fee).toMatchObject({ amount: [{ denom: 'uscrt', amount: '20001' }], gas_limit: '200001' })
  expect(signer_infos).toMatchObject([{ sequence: '3', mode_info: { single: { mode: 1 } } }])

  const { key } = PubKey.decode(signer_infos[0].public_key.value)
  const digest = sha256(SignDoc.encode({ ...raw, chain_id: 'pulsar-3', account_number: '17' }).finish())
  expect(await Secp256k1.verifySignature(Secp256k1Signature.fromFixedLength(raw.signatures[0]), digest, key)).toBe(true)
  const { sender, contract, msg } = MsgExecuteContract.decode(body.messages[0].value)
  expect([pubkeyToAddress(key), bytesToAddress(sender), bytesToAddress(contract)]).toEqual([
    payload.sender,
    payload.sender,
    payload.contract_address,
  ])

  // The exchange is symmetric, so a client with the enclave's secret can stand in for the chain.
  const enclave = new EncryptionUtilsImpl('', enclaveKey)
  enclave.consensusIoPubKey = Uint8Array.from(msg.subarray(32, 64))
  const plaintext = text(await enclave.decrypt(Uint8Array.from(msg.subarray(64)), msg.subarray(0, 32)))
  expect(plaintext.slice(0, 64)).toBe(payload.code_hash)
  const [symbols, rates] = [RATES.map(([symbol]) => symbol), RATES.map(([, price]) => `${price}`)]
  expect(JSON.parse(plaintext.slice(64))).toEqual({
    relay: { symbols, rates, request_id: 5, resolve_time: Number(createdAt) },
  })
})
