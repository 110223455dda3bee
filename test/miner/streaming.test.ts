import { once } from 'node:events'
import { connect, constants } from 'node:http2'
import { setTimeout as sleep } from 'node:timers/promises'
import { createFetchClient } from 'ringsum/net'
import { readRelayStream, STREAM_HEADER } from 'ringsum/relay'
import { describe, expect, test } from 'vitest'
import { flipped, text } from '../support/bytes.js'
import { coded } from '../support/errors.js'
import { engine } from '../support/market.js'
import { gatedStore, listening, openServedMarket, stakeFor } from '../support/served-market.js'

const SEPARATOR = '||POKT_STREAM||'

/** The backend begins each response with `first`, and leaves the rest to the test. */
async function setUp({ type = 'text/event-stream', status = 200, service = {}, ...options } = {}) {
  const responses = []
  const { url } = await listening({
    handler(_, response) {
      response.writeHead(status, { 'content-type': type }).write('first')
      responses.push(response)
    },
  })
  const market = await openServedMarket({ ...options, service: { backend: { url }, ...service } })
  const backend = async (i = 0) => {
    await expect.poll(() => responses[i]).toBeDefined()
    return responses[i]
  }
  return { market, backend }
}

async function all(parts) {
  const texts = []
  for await (const part of parts) texts.push(text(part.body ?? part))
  return texts
}

test.each([
  ['text/event-stream; charset=utf-8', undefined],
  ['application/x-ndjson', createFetchClient()],
])('%s comes as it is sent, and is paid once, before its first frame', async (type, http) => {
  const store = await gatedStore()
  const { market, backend } = await setUp({ type, miner: { store, ...(http && { http }) } })
  const release = store.hold()
  const opening = market.client(http).stream({})
  await expect.poll(store.waiting).toBe(1)
  expect(await Promise.race([opening, sleep(100, 'held')])).toBe('held')
  release()
  const { status, headers, body } = await opening
  expect([status, headers]).toEqual([200, expect.arrayContaining([['Content-Type', type]])])
  expect(text((await body.next()).value)).toBe('first')
  const response = await backend()
  response.write(`a ${SEPARATOR} b`)
  expect(text((await body.next()).value)).toBe(`a ${SEPARATOR} b`)
  for (let i = 0; i < 500; i++) response.write('x'.repeat(1000))
  response.end()
  const rest = await all(body)
  expect([rest.join('').length, await market.stored()]).toEqual([500_000, 1])
  expect(rest.length).toBeLessThan(50)
})

test('a sender that only accepts events, and does not ask for frames, gets one whole reply', async () => {
  const { market, backend } = await setUp()
  const reply = market.client().relay({ headers: [['accept', 'text/event-stream']] })
  ;(await backend()).end(' last')
  expect(text((await reply).body)).toBe('first last')
})

test('another content type is one frame', async () => {
  const { market, backend } = await setUp({ type: 'application/json' })
  const opening = market.client().stream({})
  ;(await backend()).end(' last')
  expect(await all((await opening).body)).toEqual(['first last'])
})

test('a supplier that does not stream is read as one part', async () => {
  const { market, backend } = await setUp()
  const plain = createFetchClient()
  const deaf = { send: (request, how) => plain.send({ ...request, headers: [] }, how) }
  const opening = market.client(deaf).stream({})
  ;(await backend()).end(' last')
  expect(await all((await opening).body)).toEqual(['first last'])
})

test.each([
  ['breaks', 5, {}, (response) => response.destroy()],
  ['passes the body limit', 12, { maxBodyBytes: 2000 }, (response) => response.write('x'.repeat(2000))],
  ['passes the stream timeout', 10, { streamTimeoutMs: 300 }, () => {}],
])('a backend that %s ends the stream with an error', async (_, code, service, act) => {
  const { market, backend } = await setUp({ service })
  const { body } = await market.client().stream({})
  act(await backend())
  await expect(all(body)).rejects.toMatchObject({ code: 'client/refused', details: { code } })
})

test('a stream outlasts the request timeout, and ends at the backend when its reader leaves', async () => {
  const { market, backend } = await setUp({ service: { timeoutMs: 400 } })
  const { body } = await market.client().stream({})
  const response = await backend()
  await sleep(500)
  response.write('late')
  for await (const part of body) if (text(part) === 'late') break
  await expect.poll(() => response.destroyed).toBe(true)
})

test('over HTTP/2, a sender may leave before its request has ended, or in the middle of the stream', async () => {
  const { market, backend } = await setUp()
  const session = connect(market.listener.url)
  const ask = () => session.request({ ':method': 'POST', [STREAM_HEADER]: 'true' }).on('error', () => {})
  const early = ask()
  early.write('half')
  await sleep(50)
  early.destroy(new Error('left'))
  const late = ask().end(await market.wire())
  await once(late, 'data')
  const response = await backend()
  response.write('more')
  late.close(constants.NGHTTP2_CANCEL)
  await expect.poll(() => response.destroyed).toBe(true)
  expect(await market.stored()).toBe(1)
  session.destroy()
})

test('a streamed 5xx is neither mined nor charged', async () => {
  const { market, backend } = await setUp({ status: 503, genesis: stakeFor(1) })
  for (const i of [0, 1]) {
    const { status, body } = await market.client().stream({})
    ;(await backend(i)).end()
    expect([status, await all(body), await market.stored()]).toEqual([503, ['first'], 0])
  }
})

describe('the reader', () => {
  async function recorded() {
    const { market, backend } = await setUp()
    const { sessionHeader } = (await market.signed()).meta
    const reply = await fetch(market.listener.url, {
      method: 'POST',
      headers: { [STREAM_HEADER]: 'true' },
      body: await market.wire(),
    })
    ;(await backend()).end(SEPARATOR)
    const expected = { sessionHeader, publicKey: market.devnet.account('supplier').publicKey, engine }
    const read = (chunks, changes = {}) => all(readRelayStream({ ...expected, chunks, ...changes }))
    return { wire: new Uint8Array(await reply.arrayBuffer()), read, sessionHeader }
  }

  test('finds the frames wherever the chunks are cut', async () => {
    const { wire, read } = await recorded()
    expect(text(wire).endsWith(SEPARATOR)).toBe(true)
    for (const size of [1, 2, 7, 100, wire.length]) {
      const chunks = Array.from({ length: Math.ceil(wire.length / size) }, (_, i) =>
        wire.slice(i * size, (i + 1) * size),
      )
      expect(await read(chunks)).toEqual(['first', SEPARATOR])
    }
  })

  test('refuses a changed, cut, empty, foreign or oversized stream', async () => {
    const { wire, read, sessionHeader } = await recorded()
    const invalid = (why) => coded('relay/invalid-stream', why)
    await expect(read([flipped(wire, -55)])).rejects.toThrow(invalid(/did not sign/))
    await expect(read([flipped(wire, -1)])).rejects.toThrow(invalid(/separator/))
    for (const cut of [1, 15, 40]) await expect(read([wire.slice(0, -cut)])).rejects.toThrow(invalid(/middle/))
    await expect(read([])).rejects.toThrow(invalid(/middle/))
    await expect(read([Buffer.from('<html>')])).rejects.toThrow(invalid(/other than/))
    await expect(read([wire], { maxFrameBytes: 100 })).rejects.toThrow(invalid(/over 100/))
    const other = { sessionHeader: { ...sessionHeader, sessionId: 'other' } }
    await expect(read([wire], other)).rejects.toThrow(invalid(/another session/))
  })
})
