import { fromBinary } from '@bufbuild/protobuf'
import { signRing } from 'ringsum/ring'
import {
  gatewaysAt,
  isValidSessionHeader,
  pendingSessions,
  ringKeysAt,
  SharedParamsSchema,
  sessionAt,
  sessionId,
  windowsOf,
} from 'ringsum/session'
import { expect, test } from 'vitest'
import { parseRingSignature } from '../../src/curve/ring-format.js'
import { ApplicationSchema } from '../../src/gen/pocket/application_pb.js'
import { isSignedByPlaceholder } from '../../src/session/ring.js'
import { bytes, hex, seeded, vectors } from '../support/bytes.js'
import { keyPair } from '../support/engines.js'
import { coded } from '../support/errors.js'

const { applicationAddress, serviceId, sessions, application: encoded, gateways, placeholder } = vectors('session')
const application = fromBinary(ApplicationSchema, bytes(encoded))

test.each(sessions)(
  "has poktroll's session at height $height (%#)",
  ({ params: encoded, height, blockHash, id, ...expected }) => {
    const params = fromBinary(SharedParamsSchema, bytes(encoded))
    const span = sessionAt(params, BigInt(height))
    const heights = { ...span, ...windowsOf(params, span.end), pendingSessions: pendingSessions(params) }
    expect(heights).toMatchObject(
      Object.fromEntries(Object.entries(expected).map(([name, value]) => [name, BigInt(value)])),
    )
    expect(sessionId({ blockHash: bytes(blockHash), serviceId, applicationAddress, startHeight: span.start })).toBe(id)
  },
)

test.each(gateways)("has poktroll's gateways for the session that ends at $sessionEnd", ({ sessionEnd, addresses }) => {
  expect(gatewaysAt(application, BigInt(sessionEnd)).sort()).toEqual(addresses)
})

test('fills the ring of an application that has no gateway with the placeholder, and knows its signatures', async () => {
  const own = keyPair('app')
  const ring = await ringKeysAt({ ...application, delegateeGatewayAddresses: [] }, 40n, async () => own.publicKey)
  expect(ring.map(hex)).toEqual([hex(own.publicKey), placeholder.publicKey])
  const verdictOn = (secretKey) =>
    isSignedByPlaceholder(parseRingSignature(signRing({ digest: seeded(0), ring, secretKey })))
  expect([verdictOn(bytes(placeholder.secretKey)), verdictOn(own.secretKey)]).toEqual([true, false])
})

test('has no ring while a member has no public key', async () => {
  const lookUp = async (address) => (address === applicationAddress ? keyPair('app').publicKey : undefined)
  await expect(ringKeysAt(application, 40n, lookUp)).rejects.toThrow(coded('session/no-public-key', /pokt1/))
})

test('knows a well-formed header', () => {
  const header = {
    applicationAddress,
    serviceId,
    sessionId: 'id',
    sessionStartBlockHeight: 1n,
    sessionEndBlockHeight: 2n,
  }
  expect(isValidSessionHeader(header)).toBe(true)
  for (const change of [
    { applicationAddress: `${applicationAddress}q` },
    { serviceId: 'x'.repeat(43) },
    { serviceId: 'a/b' },
    { sessionId: '' },
    { sessionStartBlockHeight: 0n },
    { sessionStartBlockHeight: 2n },
  ]) {
    expect(isValidSessionHeader({ ...header, ...change })).toBe(false)
  }
})
