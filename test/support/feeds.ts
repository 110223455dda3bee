import { x25519 } from '@noble/curves/ed25519.js'
import { MemoryLevel } from 'memory-level'
import { createEd25519Signer, createP256Signer, createSecp256k1Signer } from 'ringsum/keys'
import { createKms, fkmsApi, openSignerState } from 'ringsum/kms'
import { createSignerHandler } from 'ringsum/kms/node'
import { jsonResponse } from 'ringsum/net'
import { listen, toNodeHandler } from 'ringsum/net/node'
import { createTestGroup } from 'ringsum/tss'
import { encodeFunctionData, hexToBytes, numberToBytes, parseAbi, serializeTransaction, toHex } from 'viem'
import { onTestFinished } from 'vitest'
import { bytes, hex, seeded, text } from './bytes.js'
import { callFkms } from './falcon.js'

export const group = createTestGroup({ secretKey: seeded('band') })
export const secretKey = bytes('11'.repeat(32))
export const enclaveKey = seeded('enclave')
export const nowSeconds = () => BigInt(Math.floor(Date.now() / 1000))
export const SIGNALS = [
  { id: 'CS:BTC-USD', price: 67_761_117_558_111n },
  { id: 'CS:ETH-BTC', price: 30_000_000n },
  { id: 'CS:XRP-USD', price: 1_410_834_570n },
  { id: 'CS:GONE-USD', price: 0n },
  { id: 'CS:WSTETH-USD', price: 2n ** 63n + 1n },
]

export const relayData = ({ message, randomAddr, s }) =>
  encodeFunctionData({
    abi: parseAbi(['function relay(bytes message, address randomAddr, uint256 signature)']),
    args: [toHex(message), toHex(randomAddr), BigInt(toHex(s))],
  })

const ROUTER = '0xdc64a140aa3e981100a9beca4e685f962f0cf6c9'
const XRPL_ACCOUNT = 'rQrFNnvPGNNMqRcVRMbtBK3hpYaPzoa8K9'
const evm = {
  chain: 'evm',
  method: 'SignEvm',
  payload: {
    address: '0x19e7e376e7c213b7e7e7e46cc70a5dd086daff2a',
    chain_id: 31337n,
    nonce: 0n,
    to: ROUTER,
    gas_limit: 300_000n,
    gas_price: numberToBytes(2n * 10n ** 9n),
    gas_fee_cap: undefined,
    gas_tip_cap: undefined,
  },
  route: {
    destinationContract: '0x5FbDB2315678afecb367f032d93F642f64180aa3',
    contract: ROUTER,
    network: '31337',
    maxFee: 6n * 10n ** 14n,
  },
}

/** The raw form of a structured payload. */
export function preimageOf({ chain_id, nonce, to, gas_limit, gas_price, gas_fee_cap, gas_tip_cap }, signed, more = {}) {
  const wei = (value) => (value ? BigInt(toHex(value)) : 0n)
  const fees = gas_price
    ? { gasPrice: wei(gas_price) }
    : { maxFeePerGas: wei(gas_fee_cap), maxPriorityFeePerGas: wei(gas_tip_cap) }
  return hexToBytes(
    serializeTransaction({
      chainId: Number(chain_id),
      nonce: Number(nonce),
      to,
      gas: gas_limit,
      data: relayData(signed),
      ...fees,
      ...more,
    }),
  )
}

const secret = { codeHash: hex(seeded('code')), chainPubkey: hex(x25519.getPublicKey(enclaveKey)) }
const TESTNET = 'Test SDF Network ; September 2015'
export const SOROBAN_CONTRACTS = [
  'CAAQCAIBAEAQCAIBAEAQCAIBAEAQCAIBAEAQCAIBAEAQCAIBAEAQC526',
  'CABAEAQCAIBAEAQCAIBAEAQCAIBAEAQCAIBAEAQCAIBAEAQCAIBAFNSZ',
]
export const SECRET_CONTRACTS = [
  'secret1qyqszqgpqyqszqgpqyqszqgpqyqszqgpsk4hsq',
  'secret1qgpqyqszqgpqyqszqgpqyqszqgpqyqszpjnjmk',
]

/** Each way to ask, with a payload whose fee is exactly its route's ceiling. */
export const FORMS = {
  evm,
  rawEvm: { ...evm, isRaw: true },
  xrpl: {
    method: 'SignXrpl',
    payload: { account: XRPL_ACCOUNT, oracle_id: 869n, fee: '12', sequence: 40n },
    route: { destinationContract: `${XRPL_ACCOUNT}:869`, maxFee: 12n },
  },
  icon: {
    method: 'SignIcon',
    payload: {
      relayer: 'hx396031be52ec56955bd7bf15eacdfa1a1c1fe19e',
      contract_address: `cx${'ab'.repeat(20)}`,
      step_limit: 10n ** 7n,
      network_id: '0x2',
    },
    route: { destinationContract: `cx${'ab'.repeat(20)}`, network: '0x2', maxFee: 10n ** 7n },
  },
  flow: {
    method: 'SignFlow',
    payload: {
      address: '0x01cf0e2f2f715450',
      compute_limit: 1000n,
      block_id: hex(seeded('block')),
      key_index: 2n,
      sequence: 7n,
      contract_address: '9fb6606c300b5051',
    },
    route: { destinationContract: '0x9fb6606c300b5051', maxFee: 1000n },
  },
  soroban: {
    method: 'SignSoroban',
    payload: {
      source_account: 'GDIEVMRSOQV3JKZ2CNUL2RQV4TTNAISKW4NAC25PQUQKGMWJO6DTOAE7',
      contract_address: SOROBAN_CONTRACTS[0],
      fee: '100',
      sequence: 2n ** 40n,
      network_passphrase: TESTNET,
      rpc_urls: undefined,
    },
    route: { destinationContract: SOROBAN_CONTRACTS[0], network: TESTNET, maxFee: 5100n },
  },
  secret: {
    method: 'SignSecret',
    payload: {
      sender: 'secret1l3e9pgs3mmwuwrh95fecme0s0qtn2880t0xj59',
      contract_address: SECRET_CONTRACTS[0],
      chain_id: 'pulsar-3',
      account_number: 17n,
      sequence: 3n,
      gas_limit: 200_001n,
      gas_prices: '0.1uscrt',
      memo: 'relay',
      code_hash: secret.codeHash,
      chain_pubkey: secret.chainPubkey,
    },
    route: { destinationContract: SECRET_CONTRACTS[0], network: 'pulsar-3', maxFee: 20_001n, ...secret },
  },
}

export const CHAINS = ['evm', 'xrpl', 'icon', 'flow', 'soroban', 'secret']
export const addressOn = (form) => Object.values(FORMS[form].payload)[0]
export const tunnelOf = (form) => ({
  sourceChainId: 'bandchain',
  tunnelId: 9n,
  destinationChainId: 'testnet',
  destinationContract: FORMS[form].route.destinationContract,
})

const createdAt = nowSeconds()
export const packetFor = (form, { by = group, ...change } = {}) =>
  by.signPacket({ tunnel: tunnelOf(form), sequence: 5n, createdAt, signals: SIGNALS, ...change })

/** A Stellar RPC server that only simulates. */
export async function startSimulator(transactionData = Buffer.alloc(32).toString('base64')) {
  const simulator = { asked: [], answer: { result: { transactionData, minResourceFee: '5000' } } }
  async function handle({ body }) {
    simulator.asked.push(JSON.parse(text(body)))
    return jsonResponse(200, { jsonrpc: '2.0', id: 1, ...simulator.answer })
  }
  const listener = await listen({ handler: toNodeHandler(handle, { maxBodyBytes: 2 ** 20 }) })
  onTestFinished(() => listener.close({ graceMs: 0 }))
  return Object.assign(simulator, { url: listener.url })
}

/** Asks in one of the {@link FORMS}, with changes to its payload. */
export const askerOf =
  (url, simulator) =>
  (form, { signed = packetFor(form), metadata, ...change } = {}) => {
    const { method, isRaw } = FORMS[form]
    const payload = { ...FORMS[form].payload, ...(form === 'soroban' && { rpc_urls: [simulator?.url] }), ...change }
    const tss = { message: signed.message, random_addr: signed.randomAddr, signature_s: signed.s }
    return callFkms(url, method, isRaw ? [payload.address, preimageOf(payload, signed)] : [payload, tss], metadata)
  }

/** The API in this process, with one secret as the key of every chain. */
export async function startFkms({ simulator, routes = true, state, kms: kmsOptions, ...options } = {}) {
  simulator ??= await startSimulator()
  state ??= await openSignerState(new MemoryLevel())
  const keys = CHAINS.map((id) => {
    const create = { flow: createP256Signer, soroban: createEd25519Signer }[id] ?? createSecp256k1Signer
    return { id, purpose: 'feed', signer: create({ secretKey }) }
  })
  const signers = CHAINS.map((chain) => ({
    key: chain,
    chain,
    address: addressOn(chain),
    routes: routes
      ? [{ ...tunnelOf(chain), ...FORMS[chain].route, maxAgeSeconds: 3600, rpcUrls: [simulator.url] }]
      : undefined,
  }))
  const kms = await createKms({ keys, state, ...kmsOptions })
  onTestFinished(() => kms.close())
  const tss = { groups: [{ publicKey: group.publicKey }], sourceChainId: 'bandchain' }
  const listener = await listen({
    handler: createSignerHandler({ kms, apis: [fkmsApi(kms, { signers, tss, state, ...options })] }),
  })
  onTestFinished(() => listener.close({ graceMs: 0 }))
  return { url: listener.url, ask: askerOf(listener.url, simulator), kms, state, simulator }
}
