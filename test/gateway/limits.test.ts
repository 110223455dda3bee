import { setImmediate as tick } from 'node:timers/promises'
import { textResponse } from 'ringsum/net'
import { decodeHttpResponse, encodeHttpResponse } from 'ringsum/relay'
import { expect, test } from 'vitest'
import { parsed } from '../../src/client/sockets/conversation.js'
import { bytes, utf8 } from '../support/bytes.js'
import { coded } from '../support/errors.js'
import { answering, openFakeSuppliers, rpc } from '../support/fake-suppliers.js'

test('past the limit of relays under way a request is refused at once, and served when there is room', async () => {
  const gate = {}
  const opened = new Promise((open) => Object.assign(gate, { open }))
  const slow = (request) => opened.then(() => answering('0x1')(request))
  const { send, seen } = openFakeSuppliers({ slow }, { maxConcurrentRelays: 2 })
  const waiting = [send(rpc('eth_gasPrice')), send(rpc('eth_gasPrice'))]
  await expect.poll(() => seen.length).toBe(2)
  expect(await send(rpc('eth_gasPrice'))).toMatchObject({ status: 503, text: expect.stringMatching(/limit of relays/) })
  gate.open()
  const replies = [...(await Promise.all(waiting)), await send(rpc('eth_gasPrice'))]
  expect(replies.map(({ json }) => json.result)).toEqual(['0x1', '0x1', '0x1'])
})

test("a batch's calls count towards that limit, and a batch that is let in is answered whole", async () => {
  const gate = {}
  const opened = new Promise((open) => Object.assign(gate, { open }))
  let [underWay, most] = [0, 0]
  async function slow(request) {
    most = Math.max(most, ++underWay)
    await opened.then(() => tick())
    underWay--
    return answering('0x1')(request)
  }
  const { send } = openFakeSuppliers({ slow }, { maxConcurrentRelays: 5 })
  const batch = (count) => send(`[${Array.from({ length: count }, (_, id) => rpc('eth_gasPrice', [], id))}]`)
  const waiting = [batch(3), batch(20)]
  await expect.poll(() => underWay).toBeGreaterThanOrEqual(5)
  expect((await batch(2)).status).toBe(503)
  gate.open()
  const results = (await Promise.all(waiting)).flatMap(({ json }) => json.map(({ result }) => result))
  expect([results, most]).toEqual([Array(23).fill('0x1'), 5])
})

test('the rest of a batch is not relayed once its caller has left', async () => {
  const leaving = new AbortController()
  async function one(request) {
    leaving.abort()
    return answering('0x1')(request)
  }
  const { gateway, seen } = openFakeSuppliers({ one }, { maxConcurrentRelays: 1 })
  const body = utf8(`[${Array(10).fill(rpc('eth_gasPrice'))}]`)
  await gateway.stream({ method: 'POST', url: '/eth', headers: [], body }, { signal: leaving.signal })
  expect(seen).toHaveLength(1)
})

test('a request may have a million values, and what is in a string is not counted', async () => {
  const { send } = openFakeSuppliers({ one: answering('0x1') })
  const statusOf = async (params) => (await send(rpc('eth_call', params))).status
  expect(await statusOf(Array(999_990).fill(0))).toBe(200)
  expect(await statusOf(['\\"[{,'.repeat(1_000_000)])).toBe(200)
  expect(await statusOf(['\\', ...Array(1_000_000).fill(0)])).toBe(413)
})

test("a batch's reply of more values than that is passed on, unless it would write another call's", async () => {
  const trace = `{"jsonrpc":"2.0","id":1,"result":[${'0,'.repeat(1_100_000)}"}"]}`
  async function replyTo(text) {
    const { send } = openFakeSuppliers({ one: async () => textResponse(200, text, 'application/json') })
    return (await send(`[${rpc('debug_traceCall')}]`)).text
  }
  expect((await replyTo(trace)) === `[${trace}]`).toBe(true)
  expect(JSON.parse(await replyTo(`${trace},{"id":2,"result":0}`))).toMatchObject([{ id: 1, error: {} }])
})

test('of such a reply on a WebSocket only the outer values are built, which tell what it answers', () => {
  const many = `[${'{},'.repeat(600_000)}"]\\""]`
  const reply = (id) => `{"result":${many},"note":"[{","id":${id}}`
  const outer = (id) => ({ result: null, note: '[{', id })
  expect(parsed(reply(1)).value).toEqual(outer(1))
  expect(parsed(` [${reply(1)},${reply(2)}]`).value).toEqual([outer(1), outer(2)])
  for (const text of [many, `{"id":1,"result":${many}`, `{"result":${many},"id`, '['.repeat(2_000_000)])
    expect(parsed(text).value).toBeUndefined()
})

test("a supplier's response may have a mebibyte of headers, beside any body", () => {
  const body = new Uint8Array(2 ** 21)
  const payloadOf = (count) => encodeHttpResponse({ status: 200, headers: Array(count).fill(['a', '']), body })
  expect(decodeHttpResponse(payloadOf(500_000)).headers).toHaveLength(500_000)
  expect(() => decodeHttpResponse(payloadOf(2 ** 19))).toThrow(coded('relay/malformed'))
  // A body marked as a number, whose four bytes look like an unknown field that covers the headers.
  const hidden = Buffer.concat([bytes('08c801' + '1804' + '7a808060'), Buffer.alloc(3 * 2 ** 19, bytes('1200'))])
  expect(() => decodeHttpResponse(hidden)).toThrow(coded('relay/malformed'))
})
