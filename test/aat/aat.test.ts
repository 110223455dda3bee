import { createHash } from 'node:crypto'
import {
  createAat,
  createRelayProof,
  encodeMorseRelay,
  hashAat,
  hashMorseRequest,
  hashMorseResponse,
  hashRelayProof,
  verifyAat,
  verifyMorseResponse,
  verifyRelayProof,
} from 'ringsum/aat'
import { createEd25519Signer } from 'ringsum/keys'
import { expect, test } from 'vitest'
import { coded } from '../support/errors.js'
import { runCommand } from '../support/processes.js'

/** From a proof in block 55540 of Morse's main network. */
const MAINNET = {
  signature:
    'f79fe8b7d2ac0638dd84c5643c5a62b6fa02eedd759e29fadd2094f76fa90e89a5005f5fbc348adda406e1d920d5cc24bcb2a3a4fd443b9d9f803bc6170d2703',
  client_pub_key: 'e7e91202573bdd1927b00fce9b0b46fa7944b06e6fe1bc987abc86e4d0dd47d6',
  app_pub_key: 'b1e373e0e11faa6a32b026ce25c78cb463dea5eac67a20df4dfa618526272707',
  version: '0.0.1',
}

// A worked example of pocket-core's rules, whose seeds are 32 bytes of 1, 2 and 3.
const [application, client, servicer] = [1, 2, 3].map((byte) =>
  createEd25519Signer({ secretKey: new Uint8Array(32).fill(byte) }),
)
const aat = {
  version: '0.0.1',
  app_pub_key: '8a88e3dd7409f195fd52db2d3cba5d72ca6709bf1d94121bf3748801b40f6f5c',
  client_pub_key: '8139770ea87d175f56a35466c34c7ecccb8d8a91b4ee37a25df60f5b8fc9b394',
  signature:
    '29c69ff702fd362f82b38220960fbb110aacffc5299f47533a18fc6ea94789f83fbbf386504a65971b722ff5216909da0bb6cef5953c08ad98240f03bea22505',
}
const request = {
  payload: { data: '{"jsonrpc":"2.0","id":1,"method":"eth_blockNumber"}', method: 'POST', path: '' },
  meta: { block_height: 101n },
}
const servicerPublicKey = 'ed4928c628d1c2c6eae90338905995612959273a5c63f93636c14614ac8737d1'
const prove = (changes = {}) =>
  createRelayProof({
    client,
    aat,
    request,
    servicerPublicKey,
    blockchain: '0021',
    sessionHeight: 101n,
    entropy: 42n,
    ...changes,
  })

test('a token from the main network verifies, and no changed one does', () => {
  expect(hashAat(MAINNET)).toBe('4f81ef9b5ba4327cb517b51c2e20b1b70a345c317f41fbb4dd4ae6f6e61f74f7')
  expect(verifyAat(MAINNET)).toBe(true)
  const changes = [
    { version: '0.0.2' },
    { client_pub_key: aat.client_pub_key },
    { app_pub_key: 'zz' },
    { signature: undefined },
  ]
  expect([...changes.map((change) => ({ ...MAINNET, ...change })), null].map(verifyAat)).toEqual(Array(5).fill(false))
})

test('the worked example comes out', async () => {
  expect(await createAat({ application, clientPublicKey: aat.client_pub_key.toUpperCase() })).toEqual(aat)
  const proof = await prove()
  expect(proof).toMatchObject({
    request_hash: '872b4f949219e4c31c1e8bec22d0200cb51cb7b80de6c2cbd0704b8bbb1cc99c',
    signature:
      '14b75c2ba85c36b92bcbb0867b0fb2cec3a2b1d8f4ed04f578ac557093ab95502e012d6c7f57753ae7de6d5c28c20801745fe05123c470c8dcdd880fa558a502',
  })
  expect(hashRelayProof(proof)).toBe('ff3330f3d41a7b99adb96047297c89b4cb4705ed5cedbe6ca9fc722ff3d1cd05')
  const [payload, digest] = [
    '{"id":1,"result":"0x1"}',
    '03b29c790cde515ddbf6c30951f24441b6a01754cefef96dc2546bc36ea301b0',
  ]
  expect(hashMorseResponse({ payload, proof })).toBe(digest)
  const signature = Buffer.from(await servicer.sign(Buffer.from(digest, 'hex'))).toString('hex')
  expect([payload, '{}'].map((text) => verifyMorseResponse({ payload: text, proof, signature }))).toEqual([true, false])
})

test('a proof is of one request, and keeps all 63 bits of its entropy', async () => {
  const proof = await prove({ entropy: 32598345349034509n })
  expect(verifyRelayProof({ proof, request })).toBe(true)
  expect(verifyRelayProof({ proof, request: { ...request, meta: { block_height: 102n } } })).toBe(false)
  expect(verifyRelayProof({ proof: { ...proof, entropy: 32598345349034508n } })).toBe(false)
  expect(encodeMorseRelay({ request, proof })).toContain('"entropy":32598345349034509,')
})

test("a request is hashed with Go's escapes, and its headers in Go's order", () => {
  const payload = { data: '<a>&\u2028', method: 'GET', path: '/', headers: { b: '', 10: '', 9: '' } }
  const asGoWrites = String.raw`{"payload":{"data":"\u003ca\u003e\u0026\u2028","method":"GET","path":"/","headers":{"10":"","9":"","b":""}},"meta":{"block_height":1}}`
  expect(hashMorseRequest({ payload, meta: { block_height: 1n } })).toBe(
    createHash('sha3-256').update(asGoWrites).digest('hex'),
  )
})

test.each([
  { client: servicer },
  { entropy: -1n },
  { entropy: 42 },
  { sessionHeight: 0n },
  { blockchain: '0102030405' },
])('a proof that a node would refuse is not made (%#)', (change) =>
  expect(prove(change)).rejects.toThrow(coded('argument/invalid')),
)

test('create-aat takes the key as Morse exports it, and repeats no wrong one', async () => {
  const run = (input) => runCommand('gateway', ['create-aat', aat.client_pub_key], { input })
  expect(JSON.parse((await run(`${'01'.repeat(32)}${aat.app_pub_key}\r\n`)).stdout)).toEqual(aat)
  const wrong = await run('01'.repeat(64))
  expect([wrong.code, wrong.stderr]).toEqual([1, expect.stringMatching(/^error: [^0]*128 hex digits[^0]*$/)])
})
