import { createPublicKey } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { secp256k1 } from '@noble/curves/secp256k1.js'
import fc from 'fast-check'
import { decodeDonRequest, decodeDonResponse } from 'ringsum/don'
import { isRingsumError } from 'ringsum/errors'
import { createKernel } from 'ringsum/kernel'
import { parsePolicy } from 'ringsum/policy'
import {
  decodeHttpRequest,
  decodeHttpResponse,
  RelayRequestSchema,
  RelayResponseSchema,
  readRelayStream,
} from 'ringsum/relay'
import { verifyRing } from 'ringsum/ring'
import { decodeClosestProof, decodeProof, verifyClosestProof } from 'ringsum/smst'
import { parseSolanaTransaction } from 'ringsum/solana'
import { decodeGroupTransition, decodeTunnelPacket } from 'ringsum/tss'
import { expect, test } from 'vitest'
import { decodeAuthHeader, decodeChallenge } from '../../src/don/handshake.js'
import { decodeMessage } from '../../src/internal/protobuf.js'
import { keyOfSpki, verifiedSignature } from '../../src/keys/device.js'
import { parseKeyFile } from '../../src/keys/node/key-file.js'
import { decodeEnvelope, encodeEnvelope } from '../../src/privval/envelope.js'
import { parseValidatorKey } from '../../src/privval/key-formats.js'
import { readMessage, takeFrom } from '../../src/privval/node/channel.js'
import { newIdentity, openSecretConnection } from '../../src/privval/node/secret-connection.js'
import { parseSignState } from '../../src/privval/state-formats.js'
import { toFrame } from '../../src/relay/stream.js'
import { bytes, seeded, text, utf8, vectors } from '../support/bytes.js'
import { keyPair } from '../support/engines.js'
import { mutationsOf, runs } from '../support/fuzz.js'
import { LOCKSIGN_KEY } from '../support/locksign.js'

const MAX_ALLOCATION = 2 ** 24

const engine = await createKernel({ cacheBytes: 0 })
const [don, relay, tss] = ['don', 'relay', 'tss'].map(vectors)
const ring = vectors('ring').cases.find(({ valid }) => valid)
const trie = vectors('smst').cases.at(-1)
const validators = Object.values(vectors('privval-cometbft').validators)
const json = (value) => utf8(JSON.stringify(value))
const base64 = (value) => new Uint8Array(Buffer.from(value, 'base64'))
const responses = relay.relays.map(({ response }) => decodeMessage(RelayResponseSchema, bytes(response)))

const device = { ...keyPair('device'), curve: 'secp256k1', digest: seeded('digest') }
const spki = createPublicKey({
  key: Buffer.concat([bytes('3036301006072a8648ce3d020106052b8104000a032200'), device.publicKey]),
  format: 'der',
  type: 'spki',
}).export({ format: 'der', type: 'spki' })

const vote = { type: 1, height: 5n, round: 1, blockId: { hash: seeded(1) }, validatorAddress: seeded(2).slice(12) }
const envelopes = (protocol) =>
  [
    { case: 'signVoteRequest', value: { vote } },
    { case: 'pubKeyResponse', value: { pubKeyType: 'ed25519', pubKeyBytes: seeded(3) } },
  ].map((body) => encodeEnvelope(body, protocol))

/** A transfer, with one signer and three accounts. */
const solana = Buffer.concat([
  bytes('01000103'),
  seeded(1),
  seeded(2),
  new Uint8Array(32),
  seeded(3),
  bytes('01020200010c020000000100000000000000'),
])

async function readStream(input) {
  async function* chunks() {
    for (let at = 0; at < input.length; at += 97) yield input.subarray(at, at + 97)
  }
  const options = { sessionHeader: responses[0].meta.sessionHeader, publicKey: bytes(relay.supplier.publicKey), engine }
  for await (const _ of readRelayStream({ ...options, chunks: chunks() }));
  return true
}

class EndOfInput extends Error {}

function channelOf(input) {
  const chunks = [input]
  return { take: takeFrom(async () => chunks.pop() ?? Promise.reject(new EndOfInput())), write: async () => {} }
}

/** With no key of the other side's, a recorded handshake gets as far as its first sealed frame. */
const handshake = (input) =>
  openSecretConnection(channelOf(input), { identity: newIdentity(), protocol: 'protobuf' }).catch((error) =>
    isRingsumError(error, 'privval/bad-frame') ? true : Promise.reject(error),
  )

const closest = (compact) => (input) =>
  verifyClosestProof({
    proof: decodeClosestProof(input, { compact }),
    root: bytes(trie.root),
    path: bytes(trie.probes[0].path),
  })

const PARSERS = {
  'ring signatures': [
    [bytes(ring.signature)],
    (signature) => verifyRing({ signature, digest: bytes(ring.digest), allowedKeys: ring.ring.map(bytes), engine }),
  ],
  'closest proofs': [[bytes(trie.probes[0].closest)], closest(false)],
  'compact closest proofs': [[bytes(trie.probes[0].compactClosest)], closest(true)],
  'membership proofs': [trie.probes.map(({ compactMembership }) => bytes(compactMembership)), decodeProof],
  'inner requests': [
    relay.relays.map(({ request }) => decodeMessage(RelayRequestSchema, bytes(request)).payload),
    decodeHttpRequest,
  ],
  'inner responses': [responses.map(({ payload }) => payload), decodeHttpResponse],
  'stream frames': [[Buffer.concat(Array(2).fill(toFrame(bytes(relay.relays[0].response))))], readStream],
  'SecretConnection handshakes': [[Buffer.concat([bytes('220a20'), seeded(1), Buffer.alloc(1044)])], handshake, 40],
  'delimited messages': [[bytes('03010203')], (input) => readMessage(channelOf(input))],
  'amino messages': [envelopes('amino'), (input) => decodeEnvelope(input, 'amino').case],
  'protobuf privval messages': [envelopes('protobuf'), (input) => decodeEnvelope(input, 'protobuf').case],
  'DON requests': [don.messages.map(({ request }) => utf8(request)), (input) => decodeDonRequest(input, { engine })],
  'DON responses': [
    don.messages.map(({ response }) => utf8(response)),
    (input) => decodeDonResponse(input, { engine }),
  ],
  'DON logins': [
    don.handshakes.map(({ authorization }) => base64(authorization)),
    (input) => decodeAuthHeader(input, { engine }),
  ],
  'DON challenges': [don.handshakes.map(({ challenge }) => base64(challenge)), decodeChallenge],
  'TSS packets': [tss.generated.map(({ message }) => bytes(message)), decodeTunnelPacket],
  'TSS transitions': [[bytes(tss.transition.message)], (input) => decodeGroupTransition(input, 'bandchain')],
  'Solana messages': [
    [solana, Buffer.concat([bytes('80'), solana, bytes('00')]), Buffer.concat([bytes('01'), Buffer.alloc(64), solana])],
    parseSolanaTransaction,
  ],
  'DER signatures': [
    [secp256k1.sign(device.digest, device.secretKey, { prehash: false, format: 'der' })],
    (input) => verifiedSignature(device, device.digest, input, 'der'),
    100,
  ],
  'DER public keys': [[spki], keyOfSpki],
  'key files': [
    [json(LOCKSIGN_KEY), readFileSync(new URL('../formats/v1/keys/hot.json', import.meta.url))],
    (input) => parseKeyFile(text(input), { source: 'a file', name: 'hot' }),
    200,
  ],
  "validators' keys": [validators.map(({ keyFile }) => json(keyFile)), (input) => parseValidatorKey(text(input)), 200],
  'sign states': [validators.map(({ stateFile }) => json(stateFile)), (input) => parseSignState(text(input))],
  policies: [
    [json({ version: 1, global_rules: [{ type: 'value_limit', id: 'a', max_value: '5', period_seconds: 60 }] })],
    (input) => parsePolicy(text(input)),
    200,
  ],
}

// A hang fails by the test's own time limit.
test.each(Object.keys(PARSERS))('damaged %s give a value or an error of ours, in little memory', async (name) => {
  const [samples, parse, count = 500] = PARSERS[name]
  for (const sample of samples) expect(await parse(sample), 'an undamaged sample').toBeTruthy()
  await fc.assert(
    fc.asyncProperty(mutationsOf(samples), async (input) => {
      const before = process.memoryUsage().arrayBuffers
      try {
        await parse(input)
      } catch (error) {
        if (!isRingsumError(error) && !(error instanceof EndOfInput)) throw error
      }
      return process.memoryUsage().arrayBuffers - before < MAX_ALLOCATION
    }),
    { seed: 13, numRuns: runs(count) },
  )
})
