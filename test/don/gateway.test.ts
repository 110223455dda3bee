import { once } from 'node:events'
import { connect as connectTcp } from 'node:net'
import {
  createJsonRpcCodec,
  decodeDonPayload,
  donRefusal,
  dummyHandler,
  functionsHandler,
  signDonMessage,
} from 'ringsum/don'
import { createDonGateway } from 'ringsum/don/node'
import { Agent, request } from 'undici'
import { describe, expect, test } from 'vitest'
import { text, utf8 } from '../support/bytes.js'
import { selfSigned } from '../support/certificate.js'
import { manualClock, recordingLogger } from '../support/clock.js'
import {
  alice,
  answerTo,
  bob,
  codec,
  connect,
  dial,
  members,
  nodes,
  owned,
  SUCCESS,
  signed,
  startDon,
} from '../support/don.js'
import { coded } from '../support/errors.js'

const echo = ({ payload }) => payload
const answering = (handleUserMessage) => () => ({ handleUserMessage, handleNodeMessage() {} })

describe('the port for users', () => {
  test('passes a payload to the node and the reply back, to the byte', async () => {
    const don = await startDon({ handler: dummyHandler() })
    const node = await don.puppet(nodes[0])
    const payload = '{ "a": "<b>", "n": 1.0 }'
    const message = await signDonMessage({ ...(await signed(alice)), signer: alice.signer, payload: utf8(payload) })
    const answer = don.post(message)
    await node.received()
    expect(node.frames).toEqual([text(codec.encodeRequest(message))])
    expect(node.frames[0]).toContain(payload)
    await node.reply(SUCCESS)
    expect(await answer).toMatchObject({ status: 200, id: '1', result: { body: { payload: SUCCESS } } })
  })

  test("answers each mistake with Go's status and code", async () => {
    const { userUrl, nodeUrl, post } = await startDon({ handler: dummyHandler(), users: { maxRequestBytes: 500 } })
    const send = async (path, body) => {
      const response = await fetch(new URL(path, userUrl), { method: 'POST', body })
      return [response.status, await response.text()]
    }
    expect(await send('/health')).toEqual([200, 'OK'])
    expect(await send('/other')).toEqual([404, '404 page not found\n'])
    expect(await send('/user', ' '.repeat(501))).toEqual([400, ''])
    expect(await send('/user', '{}')).toEqual([
      400,
      '{"jsonrpc":"2.0","id":"","error":{"code":-32700,"message":"incorrect jsonrpc version"}}',
    ])
    expect(await post(signed(alice, { donId: 'x' }))).toMatchObject({ status: 400, id: '1', error: { code: -32602 } })
    expect(await post(signed(alice))).toMatchObject({
      status: 400,
      error: { code: -32600, message: 'no active connection' },
    })
    expect((await fetch(new URL('/health', nodeUrl.replace('ws', 'http')))).status).toBe(404)
  })

  test('gives up on a handler that never answers, and tells it so', async () => {
    let heard: AbortSignal
    const handler = answering((_, { signal }) => {
      heard = signal
      return new Promise(() => {})
    })
    const don = await startDon({ handler, requestTimeoutMs: 20 })
    expect(await don.post(signed(alice))).toMatchObject({
      status: 504,
      error: { code: -32000, message: 'handler timeout' },
    })
    expect(heard.aborted).toBe(true)
  })

  test("shows a handler's refusal, and hides its bug", async () => {
    const logger = recordingLogger()
    const handler = answering(async ({ method }) => {
      throw method === 'refuse' ? donRefusal('not today') : new Error('postgres://user:password@db')
    })
    const don = await startDon({ handler, logger })
    expect(await don.post(signed(alice, { method: 'refuse' }))).toMatchObject({
      status: 400,
      error: { message: 'not today' },
    })
    expect(await don.post(signed(alice))).toMatchObject({ status: 500, error: { message: 'fatal error' } })
    expect(logger.lines).toMatchObject([{ message: 'handler failed' }])
  })

  test('cuts off a user who never finishes sending', async () => {
    const { userUrl } = await startDon({ users: { readTimeoutMs: 20 } })
    const socket = connectTcp(Number(new URL(userUrl).port), '127.0.0.1').on('error', () => {})
    socket.resume().write('POST /user HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\n{')
    await once(socket, 'close')
    expect(socket.bytesRead).toBe(0)
  })

  test.each([
    ['https://app.example.com', true],
    ['https://a.b.example.com', true],
    ['http://localhost:5173', true],
    ['https://notexample.com', false],
    ['http://app.example.com', false],
    ['https://app.example.com:8443', false],
    ['null', false],
  ])('a page at %s may call: %s', async (origin, allowed) => {
    const { userUrl } = await startDon({ users: { corsOrigins: ['https://*.example.com', 'http://localhost:5173'] } })
    for (const [method, status] of Object.entries({ OPTIONS: 204, POST: 400 })) {
      const response = await fetch(userUrl, { method, headers: { origin } })
      expect([response.status, response.headers.get('access-control-allow-origin')]).toEqual([
        status,
        allowed ? origin : null,
      ])
    }
  })

  test('both ports take a path', async () => {
    const don = await startDon({ handler: dummyHandler(), users: { path: '/' }, nodes: { path: '/v1/nodes' } })
    expect(`${don.userUrl} ${don.nodeUrl}`).toMatch(/^http:\/\/127.0.0.1:\d+\/ ws:\/\/127.0.0.1:\d+\/v1\/nodes$/)
    await don.join(nodes[0], echo)
    const client = don.client({ urls: [`${don.userUrl}anything`] })
    expect((await client.request({ method: 'echo', payload: 1 })).payload).toBe(1)
  })

  test('both ports take TLS', async () => {
    const tls = selfSigned()
    const don = await startDon({ handler: dummyHandler(), users: { tls }, nodes: { tls } })
    await don.join(nodes[0], echo, { gateways: [{ id: 'gw_a', url: don.nodeUrl, ca: tls.cert }] })
    const dispatcher = owned(new Agent({ connect: { ca: tls.cert } }))
    const body = codec.encodeRequest(await signed(alice, { payload: 7 }))
    const answer = await request(don.userUrl, { method: 'POST', body, dispatcher })
    expect([don.userUrl, don.nodeUrl]).toEqual([expect.stringMatching(/^https:/), expect.stringMatching(/^wss:/)])
    expect(await answer.body.json()).toMatchObject({ result: { body: { payload: 7 } } })
  })

  test('closing lets a request under way finish', async () => {
    const don = await startDon({ handler: dummyHandler() })
    const node = await don.puppet(nodes[0])
    const answer = don.post(signed(alice))
    await node.received()
    const closing = don.close()
    node.socket.send(codec.encodeResponse(await signed(nodes[0], { receiver: alice.sender })))
    expect((await answer).status).toBe(200)
    await Promise.all([closing, node.closed])
  })
})

describe('a login', () => {
  const now = () => Math.floor(Date.now() / 1000)

  test.each([
    ['a header that is not base64', nodes[0], { headers: { authorization: 'Bearer x' } }, 400],
    ['a header of 516 characters', nodes[0], { headers: { authorization: 'A'.repeat(516) } }, 400],
    ['a short header', nodes[0], { headers: { authorization: 'AAAA' } }, 401],
    ['an unknown DON', nodes[0], { donId: 'don_b' }, 401],
    ['a stranger', alice, {}, 401],
    ['another gateway', nodes[0], { gatewayId: 'gw_b' }, 401],
    ['an old time', nodes[0], { timestamp: now() - 3600 }, 401],
    ['a time to come', nodes[0], { timestamp: now() + 3600 }, 401],
    ["a page's origin", nodes[0], { headers: { origin: 'https://example.com' } }, 403],
  ])('with %s is refused', async (_, node, claims, status) => {
    const don = await startDon()
    expect((await dial(node, don.nodeUrl, claims)).status).toBe(status)
  })

  test('whose upgrade fails after a good header harms nothing', async () => {
    const don = await startDon()
    const finishRequest = (upgrade) => upgrade.setHeader('sec-websocket-key', 'short').end()
    expect((await dial(nodes[0], don.nodeUrl, { socket: { finishRequest } })).status).toBe(400)
    await don.join(nodes[0])
    expect(don.online()).toEqual([nodes[0].sender])
  })

  test('with a copied header neither gets in nor unseats the node', async () => {
    const don = await startDon()
    const real = await don.puppet(nodes[0])
    const earlier = await dial(nodes[0], don.nodeUrl)
    for (const answer of [
      (challenge) => answerTo(nodes[1], challenge),
      () => answerTo(nodes[0], earlier.challenge),
      async (challenge) => text(await answerTo(nodes[0], challenge)),
    ]) {
      const { socket, challenge, closed } = await dial(nodes[0], don.nodeUrl)
      socket.send(await answer(challenge))
      expect(await closed).toBe(1006)
    }
    await real.send('still here')
    expect(don.events.filter(({ type }) => type === 'connected')).toHaveLength(1)
  })

  test('has a deadline', async () => {
    const don = await startDon({ handshakeTimeoutMs: 20 })
    expect(await (await dial(nodes[0], don.nodeUrl)).closed).toBe(1006)
  })

  test("replaces the node's last one", async () => {
    const don = await startDon({ handler: dummyHandler() })
    const old = await don.puppet(nodes[0])
    await don.join(nodes[0], echo)
    await old.closed
    expect((await don.client().request({ method: 'echo', payload: 1 })).payload).toBe(1)
  })
})

describe("a node's link", () => {
  test('is cut when pings go unanswered, though the node still writes', async () => {
    const clock = manualClock()
    const don = await startDon({ clock, pingIntervalMs: 1000, pongTimeoutMs: 1500 })
    const [deaf, sound] = [await don.puppet(nodes[0], { autoPong: false }), await don.puppet(nodes[1])]
    for (let round = 0; round < 2; round++) {
      await Promise.all([once(sound.socket, 'ping'), clock.advance(1000)])
      await Promise.all([deaf.send('{}'), sound.send('{}')])
    }
    await clock.advance(500)
    await deaf.closed
    await expect.poll(don.online).toEqual([nodes[1].sender])
  })

  test('that stops reading delays nobody, and its queue is bounded', async () => {
    const don = await startDon({ maxQueuedBytes: 1_000_000, users: { maxRequestBytes: 2 ** 20 } })
    const stalled = await don.puppet(nodes[0])
    stalled.socket.pause()
    const others = [await don.puppet(nodes[1]), await don.puppet(nodes[2])]
    const message = await signed(alice, { payload: 'x'.repeat(500_000) })
    const dropped = () => don.events.filter(({ type }) => type === 'dropped')
    // The system's own buffers take some megabytes first.
    for (let round = 1; round <= 60 && dropped().length < 2; round++) {
      const answer = don.post(message)
      await Promise.all(others.map((node) => node.received(round).then(() => node.reply(SUCCESS))))
      expect((await answer).result.body.payload.success).toBe(true)
    }
    expect(dropped()).toEqual(Array(2).fill({ type: 'dropped', donId: 'don_a', node: nodes[0].sender }))
  })

  test('survives bad messages, but not one over the limit', async () => {
    const don = await startDon({ maxMessageBytes: 1000 })
    const node = await don.puppet(nodes[0])
    for (const frame of ['', 'null', '{"error":{"code":1}}', Uint8Array.of(0xff)]) await node.send(frame)
    await expect.poll(() => don.events.filter(({ type }) => type === 'bad-reply')).toHaveLength(4)
    node.socket.send('x'.repeat(1001))
    expect(await node.closed).toBe(1009)
  })
})

test('two DONs share a gateway and a node, and nothing else', async () => {
  const dons = ['don_a', 'don_b'].map((id, i) => ({ id, members: members.slice(0, i + 1), handler: dummyHandler() }))
  const don = await startDon({ dons })
  for (const donId of ['don_a', 'don_b']) await don.join(nodes[0], () => donId, { donId })
  for (const donId of ['don_a', 'don_b'])
    expect((await don.client({ donId }).request({ method: 'echo' })).payload).toBe(donId)
  expect((await dial(nodes[1], don.nodeUrl)).status).toBe(401)
})

test('two users with one id each get their own reply', async () => {
  const don = await startDon({ handler: dummyHandler() })
  const node = await don.puppet(nodes[0])
  const answers = [alice, bob].map((user) => don.post(signed(user)))
  await node.received(2)
  await node.reply('for nobody', { receiver: '' })
  await node.reply('for bob', { receiver: bob.address })
  await node.reply('for alice')
  expect((await Promise.all(answers)).map(({ result }) => result.body.payload)).toEqual(['for alice', 'for bob'])
})

test('a replay is served as in Go, or refused for a time if that is asked for', async () => {
  const clock = manualClock()
  let isBusy = true
  const handler = answering(async (message) => (isBusy ? Promise.reject(donRefusal('busy')) : message))
  const [open, guarded] = [
    await startDon({ handler }),
    await startDon({ handler, clock, don: { refuseReplays: { windowMs: 1000, capacity: 2 } } }),
  ]
  const ask = async (don, message) => (await don.post(message)).error?.message ?? 'served'
  const message = await signed(alice)
  expect(await ask(guarded, message)).toBe('busy')
  isBusy = false
  for (const don of [open, open, guarded]) expect(await ask(don, message)).toBe('served')
  expect(await ask(guarded, { ...message, signature: message.signature.toUpperCase() })).toBe(
    'request was already received',
  )
  expect(await ask(guarded, signed(bob))).toBe('served')
  expect(await ask(guarded, signed(bob, { id: '2' }))).toBe('replay cache is full')
  await clock.advance(1000)
  expect(await ask(guarded, message)).toBe('served')
})

test('all three sides take the v2.2 layout, and a codec of your own', async () => {
  const json = createJsonRpcCodec({ layout: 'v2.2' })
  const reversed = {
    encodeRequest: (message) => json.encodeRequest(message).reverse(),
    encodeResponse: (message) => json.encodeResponse(message).reverse(),
    encodeError: (error) => json.encodeError(error).reverse(),
    decodeRequest: (wire) => json.decodeRequest(wire.toReversed()),
    decodeResponse: (wire) => json.decodeResponse(wire.toReversed()),
  }
  const wire = { layout: 'v2.2', codec: reversed }
  const don = await startDon({ handler: dummyHandler(), ...wire })
  await expect(don.client(wire).request({ method: 'echo' })).rejects.toMatchObject({ details: { code: -32000 } })
  await don.join(nodes[0], ({ payload }) => decodeDonPayload(payload) + 1, wire)
  expect(await don.client(wire).request({ method: 'echo', payload: 1 })).toMatchObject({
    node: nodes[0].sender,
    payload: 2,
  })
})

test.each([
  [{ members: [members[0], members[0].toLowerCase()] }, /twice/],
  [{ members: ['0x12'] }, /members\[0\]/],
  [{ f: 4 }, /below the number of members/],
  [{ id: '' }, /DON ID length/],
  [{ handler: functionsHandler({ allowlist: ['alice'] }) }, /allowlist\[0\]/],
])('a DON with %j is refused', (change, reason) => {
  const dons = [{ id: 'don_a', members, handler: dummyHandler(), ...change }]
  expect(() => createDonGateway({ gatewayId: 'gw_a', dons })).toThrow(reason)
})

test('a port that is taken is named', async () => {
  const port = Number(new URL((await startDon()).userUrl).port)
  await expect(startDon({ users: { port } })).rejects.toThrow(coded('net/port-in-use'))
  expect(() => connect(nodes[0], `http://127.0.0.1:${port}`)).toThrow(coded('argument/invalid', /ws:\/\//))
})
