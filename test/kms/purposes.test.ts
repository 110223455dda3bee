import { create, toBinary } from '@bufbuild/protobuf'
import { PURPOSES } from 'ringsum/keys'
import * as kmsExports from 'ringsum/kms'
import { RelayResponseSchema } from 'ringsum/relay'
import { expect, test } from 'vitest'
import { AuthInfoSchema, SignDocSchema, TxBodySchema } from '../../src/gen/cosmos/tx_pb.js'
import { consensusWorld, msgSend, post, signTxRequest } from '../support/consensus.js'
import { coded } from '../support/errors.js'
import { askerOf } from '../support/feeds.js'
import { ALICE, keyOf, startKms, transfer, walletOf } from '../support/kms.js'

const { fkmsApi, hashSignerApi, sagaApi } = kmsExports
const SECRET = 0x11
const { address } = walletOf(SECRET)
const encode = (schema, fields) => toBinary(schema, create(schema, fields))
const base64 = (bytes) => Buffer.from(bytes).toString('base64')

const typedData = JSON.stringify({ types: { A: [] }, primaryType: 'A', domain: {}, message: {} })
const transaction = transfer({ from: address })
const solanaKey = keyOf('k', 'wallet', SECRET, 'ed25519').signer.publicKey
const solanaTransaction = base64([1, 0, 0, 1, ...solanaKey, ...Buffer.alloc(33)])
const response = { meta: { sessionHeader: { sessionId: 'a' } }, payloadHash: new Uint8Array(32) }
const signDoc = (typeUrls, tail = []) =>
  encode(SignDocSchema, {
    bodyBytes: Uint8Array.from([
      ...encode(TxBodySchema, { messages: typeUrls.map((typeUrl) => ({ typeUrl })) }),
      ...tail,
    ]),
    authInfoBytes: encode(AuthInfoSchema, { fee: { gasLimit: 1n } }),
  })
const CLAIM = '/pocket.proof.MsgCreateClaim'

// Each gives nothing if the key signed, and else the refusal.
const connect = (path, fields) => async (signer) => (await signer.call(path, { key_id: 'k', ...fields })).reason
const own = (fields) => connect('ringsum.signer.v1.SignerService/Sign', fields)
const ethereum = (method, fields) => connect(`locksign.ethereum.EthereumSigner/${method}`, fields)
const solana = (method, fields) => connect(`locksign.solana.SolanaSigner/${method}`, fields)
const rpc =
  (method, ...params) =>
  async (signer) =>
    (await signer.rpc(method, params)).error?.data.code

/** Every way to a signature: its API, the one purpose that it serves, the key's curve, and how it is asked. */
const WAYS = [
  ['signerApi', 'raw', 'secp256k1', own({ raw: base64(Buffer.alloc(32)) })],
  ['signerApi', 'raw', 'ed25519', own({ raw: 'AQ==' })],
  ['signerApi', 'relay', 'secp256k1', own({ relay_response: base64(encode(RelayResponseSchema, response)) })],
  ['signerApi', 'relay', 'secp256k1', own({ cosmos_sign_doc: base64(signDoc([CLAIM])) })],
  ['signerApi', 'wallet', 'secp256k1', own({ evm_message: 'AQ==' })],
  ['signerApi', 'wallet', 'secp256k1', own({ evm_typed_data: typedData })],
  ['signerApi', 'wallet', 'secp256k1', own({ evm_transaction: JSON.stringify(transaction) })],
  [
    'signerApi',
    'wallet',
    'secp256k1',
    own({ evm_authorization: JSON.stringify({ address: ALICE, chainId: 1, nonce: 0 }) }),
  ],
  ['signerApi', 'wallet', 'ed25519', own({ solana_message: 'AQ==' })],
  ['signerApi', 'wallet', 'ed25519', own({ solana_transaction: solanaTransaction })],
  ['locksignApi', 'wallet', 'secp256k1', ethereum('SignMessage', {})],
  ['locksignApi', 'wallet', 'secp256k1', ethereum('SignTypedData', { typed_data_json: typedData })],
  ['locksignApi', 'wallet', 'secp256k1', ethereum('SignTransaction', { legacy_tx: { chain_id: 1 } })],
  ['locksignApi', 'wallet', 'ed25519', solana('SignMessage', {})],
  ['locksignApi', 'wallet', 'ed25519', solana('SignTransaction', { transaction: solanaTransaction })],
  ['locksignApi', 'wallet', 'ed25519', solana('PartialSign', { transaction: solanaTransaction })],
  ['ethereumRpcApi', 'wallet', 'secp256k1', rpc('eth_sign', address, '0x01')],
  ['ethereumRpcApi', 'wallet', 'secp256k1', rpc('personal_sign', '0x01', address)],
  ['ethereumRpcApi', 'wallet', 'secp256k1', rpc('eth_signTypedData_v4', address, typedData)],
  ['ethereumRpcApi', 'wallet', 'secp256k1', rpc('eth_signTransaction', transaction)],
  [
    'hashSignerApi',
    'raw',
    'secp256k1',
    async (signer) => (await signer.call('sign', { hash: `0x${'00'.repeat(32)}` })).reason,
    (kms) => hashSignerApi(kms, { keyId: 'k' }),
  ],
  [
    'fkmsApi',
    'feed',
    'secp256k1',
    async ({ url }) => (await askerOf(url)('xrpl')).reason,
    (kms, state) => fkmsApi(kms, { state, tss: 'unverified', signers: [{ key: 'k', chain: 'xrpl' }] }),
  ],
  [
    'sagaApi',
    'wallet',
    'secp256k1',
    async ({ url }) => {
      const { status, json } = await post(
        `${url}/v1/sign-tx`,
        signTxRequest({ key_id: 'k', messages: [msgSend('pokt1a', 'pokt1b', 1)] }),
      )
      return status === 200 ? undefined : /needs a wallet key/.test(json.message) ? 'kms/wrong-purpose' : json
    },
    (kms) => sagaApi(kms, { chains: undefined }),
  ],
  [
    'sagaApi',
    'wallet',
    'secp256k1',
    connect('ringsum.cosmos.v1.CosmosSigner/SignTx', {
      chain_id: 'pocket',
      tx_body: base64(encode(TxBodySchema, { messages: [{ typeUrl: CLAIM }] })),
      auth_info: base64(encode(AuthInfoSchema, { signerInfos: [{ modeInfo: { single: { mode: 1 } } }] })),
    }),
    (kms) => sagaApi(kms, { chains: undefined }),
  ],
]

test('the table has every API', () => {
  const exported = Object.keys(kmsExports).filter((name) => name.endsWith('Api'))
  expect([...new Set(WAYS.map(([api]) => api))].sort()).toEqual(exported.sort())
})

test.each(WAYS)('%s signs with a %s key on %s, and with no other (%#)', async (_, served, curve, ask, mount) => {
  async function outcomeFor(purpose) {
    const moreApis = (kms, state) => (mount ? [mount(kms, state)] : [])
    await using signer = await startKms({ keys: [keyOf('k', purpose, SECRET, curve)], moreApis })
    return (await ask(signer)) ?? 'signed'
  }
  for (const purpose of PURPOSES) {
    const outcome = await outcomeFor(purpose).catch(({ code }) => code)
    expect(outcome).toMatch(purpose === served ? /^signed$/ : /^kms\/(wrong-purpose|no-such-key)$/)
  }
})

test.each(PURPOSES.filter((purpose) => purpose !== 'consensus'))('a %s key is no validator', async (purpose) => {
  await using world = await consensusWorld({ keys: [keyOf('k', purpose, SECRET, 'ed25519')] })
  const named = { chains: [{ chainId: 'a', key: 'k', nodes: [] }], keyPatterns: [] }
  await expect(world.start(named)).rejects.toThrow(coded('kms/wrong-purpose'))
  await expect(world.start()).rejects.toThrow(coded('kms/wrong-purpose'))
})

test('one secret cannot be loaded under two purposes, nor under two policies', async () => {
  for (const second of ['raw', 'wallet'])
    await expect(startKms({ keys: [keyOf('a', 'wallet', 1), keyOf('b', second, 1)] })).rejects.toThrow(
      coded('kms/key-exists'),
    )
})

test('a relay key signs only relay responses, claims and proofs', async () => {
  await using signer = await startKms()
  const sign = (kind, value) => signer.client.sign({ keyId: 'relay', payload: { case: kind, value } })
  expect((await sign('cosmosSignDoc', signDoc([CLAIM, '/pocket.proof.MsgSubmitProof']))).signature).toHaveLength(65)
  for (const [kind, value] of [
    ['cosmosSignDoc', signDoc([CLAIM, '/cosmos.bank.v1beta1.MsgSend'])],
    ['cosmosSignDoc', signDoc([])],
    ['cosmosSignDoc', signDoc([CLAIM], [0xfa, 0x3f, 0])],
    ['relayResponse', signDoc([CLAIM])],
    ['relayResponse', encode(RelayResponseSchema, { payloadHash: new Uint8Array(32) })],
  ])
    await expect(sign(kind, value)).rejects.toThrow(coded('relay/refused'))
  const blind = (await signer.client.signer('relay', 'secp256k1')).sign(new Uint8Array(32))
  await expect(blind).rejects.toThrow(coded('kms/wrong-purpose'))
})
