import { createHash, createPublicKey, generateKeyPairSync, sign, verify } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { base58 } from '@scure/base'
import { JsonRpcProvider, verifyMessage, verifyTypedData } from 'ethers'
import { createRemoteAccount } from 'ringsum/evm'
import { createSignerClient } from 'ringsum/keys'
import { createTestClient, createWalletClient, http, keccak256, publicActions, toHex } from 'viem'
import { foundry } from 'viem/chains'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { startAnvil } from '../support/anvil.js'
import { ALICE, transfer } from '../support/kms.js'
import { LOCKSIGN_KEY } from '../support/locksign.js'
import { requireFrom } from '../support/peers.js'
import { repository, runProcess, startCommand } from '../support/processes.js'
import { signerHome } from '../support/signer-home.js'
import { createSoftHsm, startMinistack, tool, withOptionalPackages } from '../support/signer-peers.js'

const load = requireFrom('signer')
const from = LOCKSIGN_KEY.public_key
const typedData = {
  domain: { name: 'a', chainId: 31_337 },
  types: { A: [{ name: 'a', type: 'uint8' }] },
  primaryType: 'A',
  message: { a: 1 },
}

/** anvil mines a high s too, so a stricter library judges each transaction. */
function senderOf(raw) {
  const { createCustomCommon, Mainnet } = load('@ethereumjs/common')
  const common = createCustomCommon({ chainId: 31_337 }, Mainnet)
  const transaction = load('@ethereumjs/tx').createTxFromRLP(Buffer.from(raw.slice(2), 'hex'), { common })
  return transaction.verifySignature() && transaction.getSenderAddress().toString()
}

function verifiesEd25519(publicKey, message, signature) {
  const key = { kty: 'OKP', crv: 'Ed25519', x: Buffer.from(publicKey).toString('base64url') }
  return verify(null, message, createPublicKey({ key, format: 'jwk' }), signature)
}

describe('with keys in the keystore, AWS KMS and SoftHSM', () => {
  const home = signerHome(withOptionalPackages())
  let [anvil, aws, hsm, signer, client] = []
  beforeAll(async () => {
    anvil = await startAnvil()
    aws = await startMinistack(home.path)
    hsm = createSoftHsm(home)
    const keys = [
      { id: 'aws', ...(await aws.createKey('ECC_SECG_P256K1')) },
      { id: 'aws-sol', ...(await aws.createKey('ECC_NIST_EDWARDS25519')) },
      { id: 'hsm', ...hsm.createKey('secp256k1') },
      { id: 'sol', ...hsm.createKey('ed25519') },
    ]
    home.configure({ keys: keys.map((key) => ({ ...key, purpose: 'wallet' })), ethereum: { node_url: anvil.url } })
    signer = await home.start([], { env: hsm.env })
    client = createSignerClient({ url: signer.url })
  })
  afterAll(async () => {
    await Promise.all([signer?.stop(), anvil?.stop(), aws?.stop('SIGKILL')])
    home[Symbol.dispose]()
  })

  test.each(['hot', 'aws', 'hsm'])('viem and ethers send every type of transaction with the key %s', async (keyId) => {
    const { address } = await client.key(keyId)
    const node = createTestClient({ mode: 'anvil', transport: http(anvil.url), pollingInterval: 20 }).extend(
      publicActions,
    )
    await node.setBalance({ address, value: 10n ** 20n })
    const wallet = createWalletClient({ account: address, chain: foundry, transport: http(signer.url) })
    const account = await createRemoteAccount({ client, keyId })
    const direct = createWalletClient({ account, chain: foundry, transport: http(anvil.url) })
    const provider = new JsonRpcProvider(signer.url, undefined, { pollingInterval: 20 })
    using _ = { [Symbol.dispose]: () => provider.destroy() }
    const ethers = await provider.getSigner(address)

    async function expectMined(hash, type) {
      const receipt = await node.waitForTransactionReceipt({ hash })
      const raw = await node.request({ method: 'eth_getRawTransactionByHash', params: [hash] })
      expect([receipt.status, receipt.type, senderOf(raw)]).toEqual(['success', type, address.toLowerCase()])
    }
    const payment = { to: ALICE, value: 5n }
    const accessList = [{ address: ALICE, storageKeys: [toHex(1, { size: 32 })] }]
    const before = await node.getBalance({ address: ALICE })
    for (const [type, fields] of Object.entries({
      legacy: { gasPrice: 10n ** 10n },
      eip2930: { gasPrice: 10n ** 10n, accessList },
      eip1559: {},
    })) {
      await expectMined(await wallet.sendTransaction({ ...payment, ...fields }), type)
      await expectMined(await direct.sendTransaction({ ...payment, ...fields }), type)
      await expectMined((await ethers.sendTransaction({ ...payment, ...fields })).hash, type)
    }
    for (const send of [wallet.sendTransaction, direct.sendTransaction]) {
      const authorization = await direct.signAuthorization({ contractAddress: ALICE, executor: 'self' })
      await expectMined(await send({ ...payment, authorizationList: [authorization] }), 'eip7702')
    }
    const { r, s, yParity, nonce } = await direct.signAuthorization({ contractAddress: from, executor: 'self' })
    const authorizationList = [{ address: from, chainId: 31_337, nonce, signature: { r, s, yParity } }]
    await expectMined((await ethers.sendTransaction({ ...payment, authorizationList })).hash, 'eip7702')
    expect(await node.getCode({ address })).toBe(`0xef0100${from.slice(2).toLowerCase()}`)

    for (const hash of await Promise.all(Array.from({ length: 12 }, () => wallet.sendTransaction(payment))))
      await expectMined(hash, 'eip1559')
    expect((await node.getBalance({ address: ALICE })) - before).toBe(24n * 5n)

    const { domain, types, message } = typedData
    expect(verifyMessage('hi', await ethers.signMessage('hi'))).toBe(address)
    expect(verifyTypedData(domain, types, message, await ethers.signTypedData(domain, types, message))).toBe(address)
    expect(verifyTypedData(domain, types, message, await wallet.signTypedData(typedData))).toBe(address)
  })

  test.each(['aws-sol', 'sol'])('the Ed25519 key %s signs', async (keyId) => {
    const value = Buffer.from('hello')
    const { signature } = await client.sign({ keyId, payload: { case: 'solanaMessage', value } })
    expect(verifiesEd25519((await client.key(keyId)).publicKey, value, signature)).toBe(true)
  })

  test("a wrong PIN stops the start, and the keystore's key is in locked memory", async () => {
    const refused = await home.run('start --data-dir other', { env: { ...hsm.env, HSM_PIN: '4321' } })
    expect(refused).toMatchObject({ code: 1, stderr: expect.stringMatching(/"hsm".*CKR_PIN_INCORRECT/) })
    expect(readFileSync(`/proc/${signer.pid}/status`, 'utf8')).toMatch(/VmLck:\s+[1-9]/)
    expect(signer.output()).not.toMatch(/swapped/)
  })

  const base64 = (hex) => Buffer.from(hex.replace('0x', ''), 'hex').toString('base64')
  const bytesOf = (field) => Buffer.from(field, 'base64')

  async function callEveryMethod(call) {
    const evm = (method, fields) => call('locksign.ethereum.EthereumSigner', method, { key_id: 'hot', ...fields })
    const solana = (method, fields) => call('locksign.solana.SolanaSigner', method, { key_id: 'sol', ...fields })
    const own = (method, fields = {}) => call('ringsum.signer.v1.SignerService', method, fields)
    const { domain, types, message } = typedData

    expect(await evm('GetAddress', {})).toEqual({ address: from, publicKey: expect.stringMatching(/^0x04\w{128}$/) })
    const personal = await evm('SignMessage', { message: btoa('hi'), request_id: 'r-7' })
    expect([verifyMessage('hi', toHex(bytesOf(personal.signature))), personal.publicKey]).toEqual([from, from])
    expect(bytesOf(personal.signature)[64]).toBeLessThan(2)
    const typed = await evm('SignTypedData', { typed_data_json: JSON.stringify(typedData) })
    expect(verifyTypedData(domain, types, message, toHex(bytesOf(typed.signature)))).toBe(from)
    const common = { chain_id: 31_337, gas_limit: 21_000, to: base64(ALICE), value: base64('0de0b6b3a7640000') }
    for (const fields of [
      { legacy_tx: { ...common, gas_price: 'AQ==' } },
      { eip1559_tx: { ...common, max_fee_per_gas: 'AQ==' } },
    ]) {
      const { signedTransaction, txHash } = await evm('SignTransaction', fields)
      expect([senderOf(toHex(bytesOf(signedTransaction))), txHash]).toEqual([
        from.toLowerCase(),
        keccak256(bytesOf(signedTransaction)),
      ])
    }

    const { publicKey, publicKeyBytes } = await solana('GetPublicKey', {})
    const key = bytesOf(publicKeyBytes)
    expect(base58.encode(key)).toBe(publicKey)
    const empty = Buffer.concat([Buffer.from([1, 0, 0, 1]), key, Buffer.alloc(33)])
    expect(
      verifiesEd25519(
        key,
        Buffer.from('hi'),
        bytesOf((await solana('SignMessage', { message: btoa('hi') })).signature),
      ),
    ).toBe(true)
    for (const method of ['SignTransaction', 'PartialSign']) {
      const { signature } = await solana(method, { transaction: empty.toString('base64') })
      expect(verifiesEd25519(key, empty, bytesOf(signature))).toBe(true)
    }

    expect((await own('ListKeys')).keys).toHaveLength(5)
    expect((await own('GetKey', { key_id: 'hot' })).key).toMatchObject({ address: from, usable: true })
    expect(await own('GetStatus')).toMatchObject({ healthy: true })
    expect(
      verifyMessage('hi', toHex(bytesOf((await own('Sign', { key_id: 'hot', evm_message: btoa('hi') })).signature))),
    ).toBe(from)
    expect(await call('grpc.health.v1.Health', 'Check', {})).toEqual({ status: 'SERVING' })
    await expect(evm('GetAddress', { key_id: 'absent' })).rejects.toThrow(/not_?found/i)
    expect(readFileSync(join(home.path, 'data/audit.log'), 'utf8')).toContain('"request_id":"r-7"')
  }

  test('grpcurl calls every method, by reflection', async () => {
    await callEveryMethod(async (service, method, fields) => {
      const args = ['-plaintext', '-d', JSON.stringify(fields), new URL(signer.url).host, `${service}/${method}`]
      const { code, stdout, stderr } = await runProcess(tool('grpcurl'), args)
      if (code !== 0) throw new Error(stderr)
      return JSON.parse(stdout)
    })
  })

  test('a grpc-js client calls every method', async () => {
    const grpc = load('@grpc/grpc-js')
    const files = ['locksign/ethereum.proto', 'locksign/solana.proto', 'ringsum/signer.proto', 'grpc/health.proto']
    const options = { includeDirs: [join(repository, 'proto')], bytes: String, enums: String }
    const services = load('@grpc/proto-loader').loadSync(files, options)
    const camel = (fields) =>
      JSON.parse(
        JSON.stringify(fields).replace(/(?<=[{,]")\w+(?=":)/g, (name) =>
          name.replace(/_(.)/g, (_, letter) => letter.toUpperCase()),
        ),
      )
    await callEveryMethod((service, method, fields) => {
      const stub = new (grpc.makeClientConstructor(services[service]))(
        new URL(signer.url).host,
        grpc.credentials.createInsecure(),
      )
      return promisify(stub[method])
        .call(stub, camel(fields))
        .finally(() => stub.close())
    })
  })

  test('gRPC-web is served on the same port', async () => {
    const init = { method: 'POST', headers: { 'content-type': 'application/grpc-web+proto' } }
    const body = Buffer.from('00000000050a03686f74', 'hex')
    const reply = await (
      await fetch(`${signer.url}/locksign.ethereum.EthereumSigner/GetAddress`, { ...init, body })
    ).text()
    expect(reply).toMatch(new RegExp(`${from}.*grpc-status: 0`, 's'))
  })
})

test('500 concurrent transfers, with kill -9 among them, sign at least 90% of a daily limit and never more', async () => {
  const LIMIT = 400
  using home = signerHome()
  home.configure({ policy: { default_daily_limit: LIMIT } })
  let running = home.start()
  const signed = new Set()
  let kills = 0

  async function send(nonce) {
    for (let attempt = 0; attempt < 10; attempt++) {
      const signer = await running
      const reply = await signer
        .rpc('eth_signTransaction', [transfer({ from, nonce, value: 1 })])
        .catch(() => undefined)
      if (!reply) continue
      if (reply.error) return expect(reply.error.message).toMatch(/default_daily_limit/)
      signed.add(reply.result)
      if (signed.size % 100 === 50)
        running = running.then(({ stop }) => stop('SIGKILL')).then(() => ++kills && home.start())
      return
    }
    throw new Error('The signer did not come back.')
  }
  await Promise.all(Array.from({ length: 500 }, (_, nonce) => send(nonce)))
  await (await running).stop()

  expect(kills).toBe(4)
  expect(signed.size).toBeLessThanOrEqual(LIMIT)
  expect(signed.size).toBeGreaterThanOrEqual(0.9 * LIMIT)
  expect(await home.run('audit verify')).toMatchObject({ code: 0 })
  const logged = readFileSync(join(home.path, 'data/audit.log'), 'utf8').match(/"outcome":"signed"/g)
  expect(logged.length).toBeGreaterThanOrEqual(signed.size)
})

/** A security key with one P-256 credential, as WebAuthn's specification lays its answers out. */
function securityKey(origin) {
  const { privateKey, publicKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' })
  const hex = (text) => Buffer.from(text, 'hex')
  const sha256 = (data) => createHash('sha256').update(data).digest()
  const [rawId, site] = [Buffer.alloc(16, 1), sha256(new URL(origin).hostname)]
  const clientData = (type, challenge) => Buffer.from(JSON.stringify({ type, challenge, origin }))
  const credential = (parts) => {
    const response = Object.fromEntries(
      Object.entries(parts).map(([name, bytes]) => [name, bytes.toString('base64url')]),
    )
    return JSON.stringify({
      id: rawId.toString('base64url'),
      rawId: rawId.toString('base64url'),
      type: 'public-key',
      response,
    })
  }
  return {
    create(challenge) {
      const point = publicKey.export({ type: 'spki', format: 'der' }).subarray(-64)
      const cose = [hex('a5010203262001215820'), point.subarray(0, 32), hex('225820'), point.subarray(32)]
      const data = Buffer.concat([site, hex('4100000000'), Buffer.alloc(16), hex('0010'), rawId, ...cose])
      // CBOR: { fmt: "none", attStmt: {}, authData }
      const head = hex('a363666d74646e6f6e656761747453746d74a068617574684461746158')
      const attestationObject = Buffer.concat([head, Buffer.from([data.length]), data])
      return credential({ clientDataJSON: clientData('webauthn.create', challenge), attestationObject })
    },
    get(challenge, counter) {
      const authenticatorData = Buffer.concat([site, Buffer.from([1, 0, 0, 0, counter])])
      const clientDataJSON = clientData('webauthn.get', challenge)
      const signature = sign('sha256', Buffer.concat([authenticatorData, sha256(clientDataJSON)]), privateKey)
      return Buffer.from(credential({ authenticatorData, clientDataJSON, signature })).toString('base64url')
    },
  }
}

test('a security key is enrolled, and each approval is good once, for its own request', async () => {
  const origin = 'https://approve.test'
  const env = withOptionalPackages()
  using home = signerHome(env)
  home.configure({ policy: { file: 'policy.json' } })
  home.write('policy.json', {
    version: 1,
    global_rules: [{ type: 'require_2fa', id: 'ask', threshold: 0, method: 'webauthn' }],
  })
  const device = securityKey(origin)
  const words = `factor enrol yubi --key hot --method webauthn --origin ${origin}`
  await using enrolment = startCommand('signer', words.split(' '), { env, cwd: home.path, input: null })
  enrolment.write(`${device.create((await enrolment.printed(/"challenge":"([\w-]+)"/))[1])}\n`)
  expect(await enrolment.exited).toBe(0)

  await using signer = await home.start()
  const ask = (value, proof = '') =>
    signer.rpc('eth_signTransaction', [transfer({ from, value })], { 'x-second-factor': proof })
  const challenge = async () => (await ask(1)).error.data.challenge
  const first = await challenge()
  expect((await ask(2, device.get(first, 1))).error.message).toMatch(/approves another request/)
  expect((await ask(1, securityKey(origin).get(first, 1))).error.message).toMatch(/does not verify/)
  expect((await ask(1, device.get(first, 1))).result).toMatch(/^0x02/)
  expect((await ask(1, device.get(first, 2))).error.message).toMatch(/has been used/)
  expect((await ask(1, device.get(await challenge(), 1))).error.message).toMatch(/counter went back/)
  expect((await ask(1, device.get(await challenge(), 2))).result).toMatch(/^0x02/)
})
