import { randomBytes } from 'node:crypto'
import { computeAddress, keccak256, SigningKey, Wallet } from 'ethers'
import {
  answerChallenge,
  createJsonRpcCodec,
  decodeAuthHeader,
  decodeChallenge,
  decodeDonPayload,
  decodeDonRequest,
  decodeDonResponse,
  encodeChallenge,
  encodeDonPayload,
  recoverChallengeSigner,
  signAuthHeader,
  signDonMessage,
} from 'ringsum/don'
import { createEd25519Signer } from 'ringsum/keys'
import { describe, expect, test } from 'vitest'
import { hex, seeded, text, utf8, vectors } from '../support/bytes.js'
import { alice, codec, engine, nodes, signed } from '../support/don.js'
import { coded } from '../support/errors.js'

const go = vectors('don')
const [{ signer, key, sender }] = nodes
const base64 = (value) => Buffer.from(value).toString('base64')

describe.each(go.messages)('a message with $input.Name', ({ input, signature, request, response }) => {
  const body = {
    id: input.ID,
    method: input.Method,
    donId: input.Don,
    receiver: input.Receiver,
    payload: utf8(input.Payload),
  }

  test("has Go's signature, from a Signer and from a wallet", async () => {
    expect((await signDonMessage({ ...body, signer })).signature).toBe(signature)
    expect((await signDonMessage({ ...body, signer: new Wallet(key) })).signature).toBe(signature)
  })

  test('is written as Go writes it', () => {
    const message = { ...body, signature, payload: encodeDonPayload(body.payload) }
    expect(text(codec.encodeRequest(message))).toBe(request)
    expect(text(codec.encodeResponse(message))).toBe(response)
  })

  test('keeps its payload to the byte', () => {
    expect(decodeDonRequest(codec.encodeRequest({ ...body, signature }))).toMatchObject({ ...body, sender })
  })
})

describe.each([
  ['noble', undefined],
  ['the kernel', engine],
])('on %s', (_, engine) => {
  function expectAsGo(decode, { wire, error, name: _, ...expected }) {
    if (error) return expect(() => decode(wire, { engine })).toThrow(coded(expect.stringMatching(/^don\//)))
    const message = decode(wire, { engine })
    expect({ ...message, payload: text(message.payload) }).toMatchObject(expected)
  }
  test.each(go.requests)("a request with $name gets Go's verdict", (vector) => expectAsGo(decodeDonRequest, vector))
  test.each(go.responses)("a response with $name gets Go's verdict", (vector) => expectAsGo(decodeDonResponse, vector))
})

test.each(
  go.requests.filter(({ error }) => /^invalid (hex-|mes|meth|DON|Rec)|null bytes|jsonrpc|^empty|^missing/.test(error)),
)("a request with $name gets Go's words", ({ wire, error }) =>
  expect(() => decodeDonRequest(wire)).toThrow(coded('don/malformed', error)),
)

test('a payload is written in the form that Go leaves alone', () => {
  const value = { q: '<a> & \u2028 "b" ' }
  expect(text(encodeDonPayload(value))).toBe('{"q":"\\u003ca\\u003e \\u0026 \\u2028 \\"b\\" "}')
  expect(decodeDonPayload(encodeDonPayload(value))).toEqual(value)
  for (const unfit of [{ n: 1n }, utf8('{"a":1},"b":2')])
    expect(() => encodeDonPayload(unfit)).toThrow(coded('don/malformed'))
})

test('what a gateway would refuse is not signed', async () => {
  await expect(signed(alice, { id: 'x'.repeat(129) })).rejects.toThrow(coded('don/malformed', /message ID length/))
  await expect(signed(alice, { method: 'a\0' })).rejects.toThrow(coded('don/malformed', /null bytes/))
  await expect(signed({ signer: createEd25519Signer({ secretKey: seeded('ed') }) })).rejects.toThrow(
    coded('don/unfit-signer'),
  )
  await expect(signed({ signer: { signMessage: async () => '0x12' } })).rejects.toThrow(coded('don/unfit-signer'))
})

describe('the v2.2 layout', () => {
  const layout = 'v2.2'
  const padded = (value, size) => Buffer.concat([Buffer.from(value)], size)
  const digest = keccak256(Buffer.concat([padded('1', 128), padded('echo', 64), padded('don_a', 64), utf8('[1]')]))
  const { r, s, yParity } = new SigningKey(`0x${key}`).sign(digest)
  const wire = (signature, from = sender) =>
    `{"jsonrpc":"2.0","id":"1","method":"echo","params":{"signature":"${signature}","body":{"message_id":"1","method":"echo","don_id":"don_a","sender":"${from}","payload":[1]}}}`
  const signature = `${r}${s.slice(2)}0${yParity}`

  test('signs a bare hash, and names its sender', async () => {
    const message = await signed({ signer }, { method: 'echo', payload: [1], layout })
    expect(text(createJsonRpcCodec({ layout }).encodeRequest(message))).toBe(wire(signature))
    expect(decodeDonRequest(wire(signature, computeAddress(`0x${key}`)), { layout }).sender).toBe(sender)
    expect(decodeDonRequest(wire(signature)).sender).not.toBe(sender)
  })

  test("refuses another sender, a wallet's v and a high s", () => {
    const highS = (0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141n - BigInt(s)).toString(16)
    for (const bad of [
      wire(signature, alice.sender),
      wire(`${r}${s.slice(2)}${(27 + yParity).toString(16)}`),
      wire(`${r}${highS}0${1 - yParity}`),
    ]) {
      expect(() => decodeDonRequest(bad, { layout })).toThrow(coded('don/malformed'))
    }
  })
})

describe.each(go.handshakes)('a handshake with $input.Name', ({ input, authorization, challenge, answer_hex }) => {
  const [timestamp, gatewayId, nonce] = [input.Timestamp, input.Gateway, Buffer.from(input.Nonce, 'base64')]
  const terms = { signer, gatewayId, nowMs: timestamp * 1000, toleranceSeconds: 5, minNonceBytes: nonce.length }
  const answer = (change) => answerChallenge({ ...terms, challenge: Buffer.from(challenge, 'base64'), ...change })

  test("has Go's bytes", async () => {
    const header = { timestamp, gatewayId, donId: input.Don }
    expect(base64(await signAuthHeader({ ...header, signer }))).toBe(authorization)
    expect(decodeAuthHeader(Buffer.from(authorization, 'base64'))).toMatchObject({ ...header, address: sender })
    expect(base64(encodeChallenge({ timestamp, gatewayId, nonce }))).toBe(challenge)
    expect(decodeChallenge(Buffer.from(challenge, 'base64'))).toEqual({ timestamp, gatewayId, nonce })
    expect(hex(await answer({ nowMs: (timestamp + 5) * 1000 }))).toBe(answer_hex)
    const given = { challenge: Buffer.from(challenge, 'base64'), answer: Buffer.from(answer_hex, 'hex') }
    expect(recoverChallengeSigner(given)).toBe(sender)
  })

  test.each([
    [{ gatewayId: 'gw_b' }, /another gateway/],
    [{ nowMs: (timestamp + 6) * 1000 }, /6 s from our clock/],
    [{ minNonceBytes: nonce.length + 1 }, /random bytes/],
    [{ challenge: new Uint8Array(132) }, /too short/],
  ])('is not answered with %j', async (change, reason) => {
    await expect(answer(change)).rejects.toThrow(coded('don/handshake', reason))
  })
})

describe('a challenge that is also a message from the node', () => {
  const timestamp = 0x6a414243
  const terms = { signer, gatewayId: 'gw', nowMs: timestamp * 1000, toleranceSeconds: 5, minNonceBytes: 10 }
  const field = (text, length) => Buffer.concat([Buffer.from(text)], length)
  const message = (method, donId, receiver) =>
    Buffer.concat([field('jABCgw', 128), field(method, 64), field(donId, 64), field('', receiver), Buffer.from('{}')])

  test.each([
    ["its method behind the gateway's id", message('secrets_set', 'don', 42), /hidden behind/],
    ['its method in the nonce', message('\0\0\0\0set', 'don', 42), /could pass for/],
    ['the layout of v2.2, for a DON with any name', message('\0\0\0\0set', '\ufeffdön', 0), /could pass for/],
  ])('is not signed with %s', async (_, challenge, reason) => {
    await expect(answerChallenge({ ...terms, challenge })).rejects.toThrow(coded('don/handshake', reason))
  })

  test('is told from a long random one, which is signed', async () => {
    const challenge = encodeChallenge({ timestamp, gatewayId: 'gw', nonce: randomBytes(4096) })
    expect(recoverChallengeSigner({ challenge, answer: await answerChallenge({ ...terms, challenge }) })).toBe(sender)
  })
})
