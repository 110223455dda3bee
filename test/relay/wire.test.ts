import { create, toBinary } from '@bufbuild/protobuf'
import fc from 'fast-check'
import {
  decodeHttpRequest,
  decodeHttpResponse,
  encodeHttpRequest,
  RelayRequestSchema,
  RelayResponseSchema,
} from 'ringsum/relay'
import { expect, test } from 'vitest'
import { POKTHTTPRequestSchema, POKTHTTPResponseSchema } from '../../src/gen/sdk/http_pb.js'
import { decodeMessage } from '../../src/internal/protobuf.js'
import {
  decodeRelayRequest,
  decodeRelayResponse,
  encodeRelayRequest,
  encodeRelayResponse,
} from '../../src/relay/wire/codec.js'

const [text, bytes] = [fc.string({ unit: 'binary', size: 'medium' }), fc.uint8Array({ maxLength: 300, size: 'max' })]
const height = fc.oneof(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), fc.bigInt(0n, 2n ** 33n))
const some = (fields) => fc.record(fields, { requiredKeys: [] })
const sessionHeader = some({
  applicationAddress: text,
  serviceId: text,
  sessionId: text,
  sessionStartBlockHeight: height,
  sessionEndBlockHeight: height,
})
const relayMinerError = some({ codespace: text, code: fc.nat(2 ** 32 - 1), description: text, message: text })

test.each([
  [
    'request',
    RelayRequestSchema,
    encodeRelayRequest,
    { meta: some({ sessionHeader, signature: bytes, supplierOperatorAddress: text }), payload: bytes },
  ],
  [
    'response',
    RelayResponseSchema,
    encodeRelayResponse,
    {
      meta: some({ sessionHeader, supplierOperatorSignature: bytes }),
      payload: bytes,
      relayMinerError,
      payloadHash: bytes,
    },
  ],
])("a %s has the bytes that protobuf's own encoder gives", (_, schema, encode, fields) => {
  const agrees = (given) => {
    const message = create(schema, given)
    expect(encode(message)).toEqual(toBinary(schema, message))
  }
  fc.assert(fc.property(fc.record(fields, { requiredKeys: ['meta'] }), agrees), { seed: 1, numRuns: 500 })
})

test.each([127, 128, 16_383, 16_384, 2 ** 21 - 1, 2 ** 21])(
  'a nested field of %i bytes has its length right',
  (length) => {
    for (let shorter = 0; shorter < 6; shorter++) {
      const message = create(RelayRequestSchema, { meta: { signature: new Uint8Array(length - shorter).fill(7) } })
      expect(Buffer.compare(encodeRelayRequest(message), toBinary(RelayRequestSchema, message))).toBe(0)
    }
  },
)

// Mostly the plain form, which has its own reader.
const word = fc.oneof({ weight: 20, arbitrary: fc.string({ unit: 'binary-ascii' }) }, { weight: 1, arbitrary: text })
const small = fc.oneof({ weight: 20, arbitrary: fc.bigInt(0n, 2n ** 28n + 9n) }, { weight: 1, arbitrary: height })
const few = fc.uint8Array({ maxLength: 8 })
const plainHeader = some({
  applicationAddress: word,
  serviceId: word,
  sessionId: word,
  sessionStartBlockHeight: small,
  sessionEndBlockHeight: small,
})
const header = fc.array(some({ key: word, value: some({ key: word, values: fc.array(word, { maxLength: 3 }) }) }), {
  maxLength: 3,
})
const listOf = (entries) => entries.flatMap(({ key, value }) => value?.values.map((one) => [key, one]) ?? [])
const unlessThrown = (decode) => (bytes) => {
  try {
    return decode(bytes)
  } catch {
    return undefined
  }
}

/** As it is, cut short, twice over, or with one byte changed. */
const damages = fc.oneof(
  fc.constant((bytes) => bytes),
  fc.nat().map((at) => (bytes) => bytes.subarray(0, at % (bytes.length + 1))),
  fc.constant((bytes) => Uint8Array.of(...bytes, ...bytes)),
  fc.tuple(fc.nat(), fc.nat(255)).map(
    ([at, byte]) =>
      (bytes) =>
        bytes.map((old, i) => (i === at % bytes.length ? byte : old)),
  ),
)

test.each([
  [
    'relay request',
    RelayRequestSchema,
    decodeRelayRequest,
    { meta: some({ sessionHeader: plainHeader, signature: few, supplierOperatorAddress: word }), payload: few },
    (message) => message,
  ],
  [
    'relay response',
    RelayResponseSchema,
    decodeRelayResponse,
    { meta: some({ sessionHeader: plainHeader, supplierOperatorSignature: few }), payload: few, payloadHash: few },
    (message) => message,
  ],
  [
    'HTTP request',
    POKTHTTPRequestSchema,
    unlessThrown(decodeHttpRequest),
    { method: word, header, url: word, bodyBz: few },
    ({ method, header, url, bodyBz }) => ({ method: method || 'GET', headers: listOf(header), url, body: bodyBz }),
  ],
  [
    'HTTP response',
    POKTHTTPResponseSchema,
    unlessThrown(decodeHttpResponse),
    { statusCode: fc.integer({ min: 190, max: 610 }), header, bodyBz: few },
    ({ statusCode: status, header, bodyBz }) =>
      status >= 200 && status < 600 ? { status, headers: listOf(header), body: bodyBz } : undefined,
  ],
])("a sound or damaged %s is read as protobuf's own decoder reads it", (_, schema, decode, fields, meaningOf) => {
  const agrees = (given, damage) => {
    const bytes = damage(toBinary(schema, create(schema, given)))
    const message = decodeMessage(schema, bytes)
    expect(decode(bytes)).toEqual(message && meaningOf(message))
  }
  const numRuns = 2000 * Number(process.env.FUZZ_SCALE ?? 1)
  fc.assert(fc.property(some(fields), damages, agrees), { seed: 1, numRuns })
})

test('headers of one name share an entry and keep their order, and an empty value stays', () => {
  const headers = [
    ['x-b', '2'],
    ['X-A', ''],
    ['X-b', 'é'],
  ]
  const entry = (key, ...values) => ({ key, value: { key, values } })
  const expected = create(POKTHTTPRequestSchema, { method: 'GET', header: [entry('X-A', ''), entry('X-B', '2', 'é')] })
  expect(encodeHttpRequest({ method: 'GET', url: '', headers, body: new Uint8Array() })).toEqual(
    toBinary(POKTHTTPRequestSchema, expected),
  )
})
