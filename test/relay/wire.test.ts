import { create, toBinary } from '@bufbuild/protobuf'
import fc from 'fast-check'
import { RelayRequestSchema, RelayResponseSchema } from 'ringsum/relay'
import { expect, test } from 'vitest'
import { encodeRelayRequest, encodeRelayResponse } from '../../src/relay/wire.js'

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
