import { create, fromBinary, toBinary } from '@bufbuild/protobuf'
import { createSecp256k1Signer } from 'ringsum/keys'
import {
  claimValue,
  decodeHttpRequest,
  decodeHttpResponse,
  encodeHttpRequest,
  encodeHttpResponse,
  hashRelayRequest,
  hashRelayResponse,
  meetsTarget,
  mineRelay,
  proofPath,
  proofRequirement,
  RelayRequestSchema,
  RelayResponseSchema,
  signRelayResponse,
  verifyRelayResponse,
} from 'ringsum/relay'
import { totalsOf } from 'ringsum/smst'
import { describe, expect, test } from 'vitest'
import { ClaimSchema } from '../../src/gen/pocket/proof_pb.js'
import { proofSample } from '../../src/relay/claims.js'
import { bytes, flipped, hex, utf8, vectors } from '../support/bytes.js'
import { coded } from '../support/errors.js'

const { supplier, relays, claims, emptyRequestHash, emptyResponseHash } = vectors('relay')
const publicKey = bytes(supplier.publicKey)
const read = (vector, suffix = '') => ({
  request: fromBinary(RelayRequestSchema, bytes(vector.request + suffix)),
  response: fromBinary(RelayResponseSchema, bytes(vector.response + suffix)),
})

describe.each(relays)('$title', (vector) => {
  const { request, response } = read(vector)

  test.each([
    ['as sent', ''],
    ['with a field that Go does not know', '7a0378797a'],
  ])("has poktroll's hashes and mined bytes, %s", (_, suffix) => {
    const relay = read(vector, suffix)
    const { bytes: mined, hash } = mineRelay(relay)
    expect([hashRelayRequest(relay.request), hashRelayResponse(relay.response), mined, hash].map(hex)).toEqual([
      vector.requestHash,
      vector.responseHash,
      vector.mined,
      vector.minedHash,
    ])
    expect(relay).toEqual(read(vector, suffix))
  })

  test("has the Go SDK's envelopes, whatever the order and case of the headers", () => {
    const headers = Object.entries(vector.headers).flatMap(([name, values]) => values.map((value) => [name, value]))
    const untidy = headers.map(([name, value]) => [name.toUpperCase(), value]).sort(([a], [b]) => b.localeCompare(a))
    const { method, url, status } = vector
    const body = utf8(vector.body)
    expect(hex(encodeHttpRequest({ method, url, headers: untidy, body }))).toBe(hex(request.payload))
    expect(hex(encodeHttpResponse({ status, headers: untidy, body }))).toBe(hex(response.payload))
    expect(decodeHttpRequest(request.payload)).toEqual({ method, url, headers: expect.arrayContaining(headers), body })
    expect(decodeHttpResponse(response.payload)).toEqual({ status, headers: expect.arrayContaining(headers), body })
  })

  test("verifies Go's response, but not with another payload or session", () => {
    const otherSession = { ...response.meta, sessionHeader: { ...response.meta.sessionHeader, sessionId: 'other' } }
    const changes = [{}, { payload: flipped(response.payload, 1) }, { meta: otherSession }, { meta: undefined }]
    expect(changes.map((change) => verifyRelayResponse({ response: { ...response, ...change }, publicKey }))).toEqual([
      true,
      false,
      false,
      false,
    ])
  })
})

test("signs a response into poktroll's exact bytes", async () => {
  const { meta, payload } = read(relays[0]).response
  const signer = createSecp256k1Signer({ secretKey: bytes(supplier.secretKey) })
  expect(hex(toBinary(RelayResponseSchema, await signRelayResponse({ ...meta, payload, signer })))).toBe(
    relays[0].response,
  )
})

test('writes an empty meta, as Go does', () => {
  expect(
    [hashRelayRequest(create(RelayRequestSchema)), hashRelayResponse(create(RelayResponseSchema))].map(hex),
  ).toEqual([emptyRequestHash, emptyResponseHash])
})

test('refuses a payload that is no envelope', () => {
  expect(() => decodeHttpRequest(utf8('{"plain":"json"}'))).toThrow(coded('relay/malformed'))
  expect(() => decodeHttpResponse(new Uint8Array(0))).toThrow(coded('relay/malformed'))
})

test.each(claims)("has poktroll's value, sample and proof path for claim %#", (vector) => {
  const claim = fromBinary(ClaimSchema, bytes(vector.claim))
  const [targetHash, seedBlockHash] = [bytes(vector.target), bytes(vector.seedBlockHash)]
  const params = {
    computeUnitsToTokensMultiplier: BigInt(vector.multiplier),
    computeUnitCostGranularity: BigInt(vector.granularity),
  }
  const value = claimValue({ computeUnits: totalsOf(claim.rootHash).sum, targetHash, params })
  expect(`${value}`).toBe(vector.value)
  expect(proofSample({ ...claim, proofValidationStatus: 1 }, seedBlockHash)).toBe(vector.sample)
  expect(hex(proofPath({ seedBlockHash, sessionId: claim.sessionHeader.sessionId }))).toBe(vector.proofPath)
  expect([meetsTarget(bytes(vector.relayHash), targetHash), meetsTarget(targetHash, targetHash)]).toEqual([
    vector.meetsTarget,
    false,
  ])

  const requirement = (threshold, proofRequestProbability) =>
    proofRequirement({
      claim,
      value,
      seedBlockHash,
      params: { proofRequestProbability, proofRequirementThreshold: { amount: `${threshold}` } },
    })
  expect([
    requirement(value, 0),
    requirement(value + 1n, vector.sample),
    requirement(value + 1n, vector.sample * 0.999),
  ]).toEqual(['threshold', 'sampled', 'none'])
})
