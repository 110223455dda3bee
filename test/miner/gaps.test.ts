import { toBinary } from '@bufbuild/protobuf'
import { secp256k1 } from '@noble/curves/secp256k1.js'
import { bytesToNumberBE, numberToBytesBE } from '@noble/curves/utils.js'
import { sha3_256, sha3_512 } from '@noble/hashes/sha3.js'
import { hashRelayRequest, RelayRequestSchema, STREAM_HEADER } from 'ringsum/relay'
import { verifyRing } from 'ringsum/ring'
import { expect, test } from 'vitest'
import { bytes, vectors } from '../support/bytes.js'
import { openMarket } from '../support/market.js'
import { listening, openServedMarket, refusalOf, stakeFor } from '../support/served-market.js'

const { Point } = secp256k1
const { Fn } = Point

function hashToPoint(bytes) {
  const x = sha3_256(bytes)
  try {
    return Point.fromBytes(Uint8Array.of(2, ...x))
  } catch {
    return hashToPoint(x)
  }
}

/** Both members get one commitment, and so one challenge. The key image is then solved for, and is not the key's own. */
function forgeWithOneKeyTwice(digest, { secretKey, publicKey }) {
  const [x, base] = [bytesToNumberBE(secretKey), hashToPoint(publicKey)]
  for (let left = 5n; ; left++) {
    const commitment = [Point.BASE.multiply(left), base.multiply(7777n)].flatMap((point) => [...point.toBytes()])
    const challenge = Fn.create(bytesToNumberBE(sha3_512(Uint8Array.from([...digest, ...commitment]))))
    if (challenge < 2n ** 248n) continue
    const response = Fn.create(left - challenge * x)
    const image = base.multiply(Fn.div(Fn.create(7777n - response), challenge))
    const member = [...numberToBytesBE(response, 32), ...publicKey]
    return Uint8Array.from([0, 0, 0, 2, ...numberToBytesBE(challenge, 32), ...image.toBytes(), ...member, ...member])
  }
}

test('a ring of the placeholder twice is refused, though it verifies with a key image of its own making', async () => {
  const market = await openMarket({ genesis: { applications: { app: {} } } })
  const { secretKey, publicKey } = vectors('session').placeholder
  const placeholder = { secretKey: bytes(secretKey), publicKey: bytes(publicKey) }
  const request = await market.signed()
  const digest = hashRelayRequest(request)
  request.meta.signature = forgeWithOneKeyTwice(digest, placeholder)
  expect(verifyRing({ signature: request.meta.signature, digest, allowedKeys: [placeholder.publicKey] })).toBe(true)
  expect([refusalOf(await market.serve(request)), market.backendSaw]).toEqual(['rings 3', []])
})

test('a request sent 300 times is served three times, also with its ring rotated, and others are still served', async () => {
  const market = await openMarket({ genesis: stakeFor(200) })
  const request = await market.signed()
  const refusals = await Promise.all(Array.from({ length: 300 }, () => market.serve(request).then(refusalOf)))
  expect([refusals.filter((refusal) => !refusal).length, market.backendSaw.length]).toEqual([3, 3])

  // The second member's challenge follows from the first member's step.
  const { signature } = request.meta
  const [challenge, image, first, second] = [
    [4, 36],
    [36, 69],
    [69, 134],
    [134, 199],
  ].map((span) => signature.slice(...span))
  const [c, s, key] = [bytesToNumberBE(challenge), bytesToNumberBE(first.slice(0, 32)), first.slice(32)]
  const left = Point.BASE.multiply(s).add(Point.fromBytes(key).multiply(c))
  const right = hashToPoint(key).multiply(s).add(Point.fromBytes(image).multiply(c))
  const next = Fn.create(
    bytesToNumberBE(sha3_512(Uint8Array.from([...hashRelayRequest(request), ...left.toBytes(), ...right.toBytes()]))),
  )
  request.meta.signature = Uint8Array.from([0, 0, 0, 2, ...numberToBytesBE(next, 32), ...image, ...second, ...first])
  expect((await market.serve(request)).relayMinerError.message).toMatch(/served 3 times/)
  expect(refusalOf(await market.serve(market.signed()))).toBeUndefined()
})

test("the budget is shared among the session's suppliers, however many it could have", async () => {
  const market = await openMarket({
    genesis: { ...stakeFor(6), suppliers: { one: {}, two: {} }, suppliersPerSession: 50 },
  })
  const refusals = []
  for (let i = 0; i < 4; i++) refusals.push(refusalOf(await market.serve(market.signed())))
  expect(refusals).toEqual([undefined, undefined, undefined, 'relayer_proxy 7'])
})

test.each([
  [{}, [200, 200, 200, 200]],
  [{ refusalStatuses: true }, [403, 503, 200, 429]],
])('with %o, refusals have these statuses, and the client reads them', async (port, expected) => {
  for (const headers of [{}, { [STREAM_HEADER]: 'true' }]) {
    const backend = await listening({ handler: (_, response) => response.end('ok') })
    const market = await openServedMarket({ port, genesis: stakeFor(1), service: { backend: { url: backend.url } } })
    const statuses = []
    for (const changes of [{ header: { sessionId: 'other' } }, { header: { serviceId: 'other' } }, {}, {}]) {
      const body = toBinary(RelayRequestSchema, await market.signed(changes))
      const response = await fetch(market.listener.url, { method: 'POST', headers, body })
      await response.arrayBuffer()
      statuses.push(response.status)
    }
    expect(statuses).toEqual(expected)
    const refused = { code: 'client/refused', details: { codespace: 'relayer_proxy', code: 7 } }
    await expect(market.client().relay({})).rejects.toMatchObject(refused)
    await expect(market.client().stream({})).rejects.toMatchObject(refused)
  }
})
