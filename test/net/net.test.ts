import { once } from 'node:events'
import { connect as connectHttp2 } from 'node:http2'
import { connect } from 'node:net'
import { gunzipSync, gzipSync } from 'node:zlib'
import { createFetchClient, isLoopback, isPrivateAddress, textResponse } from 'ringsum/net'
import { createPooledClient, listen, toNodeHandler } from 'ringsum/net/node'
import { describe, expect, onTestFinished, test } from 'vitest'
import { describeRequest, serve } from '../support/backend.js'
import { text, utf8 } from '../support/bytes.js'
import { coded } from '../support/errors.js'
import { freePorts } from '../support/processes.js'

const LIMITS = { timeoutMs: 20_000, maxBytes: 1000 }
const get = (url) => ({ method: 'GET', url, headers: [], body: new Uint8Array(0) })
const never = () => new Promise(() => {})

// The decision alone: nothing is sent to any of these.
test.each([
  ...[
    '0.0.0.0',
    '10.1.2.3',
    '100.64.0.1',
    '127.0.0.1',
    '169.254.169.254',
    '172.16.0.1',
    '172.31.255.255',
    '192.168.0.1',
  ].map((a) => [a, true]),
  ...[
    '198.19.0.1',
    '224.0.0.1',
    '255.255.255.255',
    '::',
    '::1',
    '[::1]',
    'fd00::1',
    'fe80::1',
    'fe80::1%eth0',
    'ff02::1',
  ].map((a) => [a, true]),
  ...[
    '::ffff:10.0.0.1',
    '::ffff:7f00:1',
    '::10.0.0.1',
    '64:ff9b::a00:1',
    '2002:a00:1::',
    '2001::1',
    '2001:db8::1',
    'nonsense',
  ].map((a) => [a, true]),
  ...[
    '1.1.1.1',
    '100.128.0.1',
    '172.15.255.255',
    '172.32.0.0',
    '223.255.255.255',
    '2606:4700::1111',
    '[2001:4860::8888]',
  ].map((a) => [a, false]),
  ...['::ffff:1.1.1.1', '64:ff9b::101:101', '2002:101:101::'].map((a) => [a, false]),
])('%s is private: %s', (address, verdict) => {
  expect(isPrivateAddress(address)).toBe(verdict)
})

test('loopback is known as a URL writes it and as a listener takes it', () => {
  const local = ['localhost', '127.0.0.2', '[::1]', '::1']
  expect([...local, '::', '::11', '0.0.0.0', 'localhost.example.com'].filter(isLoopback)).toEqual(local)
})

describe.each([
  { name: 'fetch', create: createFetchClient },
  { name: 'pooled', create: createPooledClient },
])('the $name client', ({ create }) => {
  function open(options = {}) {
    const client = create(options)
    onTestFinished(() => client.close())
    return client
  }

  test('carries a request there and a response back', async () => {
    await using server = await serve(describeRequest)
    const request = {
      method: 'PUT',
      url: `${server.url}/status/418?a=%20`,
      headers: [['x-mine', 'yes']],
      body: utf8('hello'),
    }
    const { status, headers, body } = await open().send(request, LIMITS)
    expect([status, headers]).toEqual([418, expect.arrayContaining([['content-type', 'application/json']])])
    expect(JSON.parse(text(body)).result).toMatchObject({
      method: 'PUT',
      uri: '/status/418?a=%20',
      body: 'hello',
      headers: expect.arrayContaining([['x-mine', 'yes']]),
    })
  })

  test('follows no redirect', async () => {
    await using server = await serve(async () => ({
      status: 302,
      headers: [['location', '/elsewhere']],
      body: utf8(''),
    }))
    expect((await open().send(get(server.url), LIMITS)).status).toBe(302)
  })

  test('gives a body that agrees with its headers', async () => {
    await using server = await serve(async () => ({
      status: 200,
      headers: [['content-encoding', 'gzip']],
      body: gzipSync('plain'),
    }))
    const { headers, body } = await open().send(get(server.url), LIMITS)
    expect(text(headers.some(([name]) => name === 'content-encoding') ? gunzipSync(body) : body)).toBe('plain')
  })

  test('keeps to its bounds, and names no more than the host', async () => {
    await using silent = await serve(never)
    await using large = await serve(async () => textResponse(200, 'x'.repeat(1001)))
    const failure = (url, options = {}) => expect(open().send(get(`${url}/api-key`), { ...LIMITS, ...options })).rejects
    await failure(silent.url, { timeoutMs: 30 }).toThrow(coded('net/timeout', /^127\.0\.0\.1:\d+ did not/))
    await failure(silent.url, { signal: AbortSignal.timeout(30) }).toThrow(
      expect.objectContaining({ name: 'TimeoutError' }),
    )
    await failure(large.url).toThrow(coded('net/too-large'))
    await failure(`http://127.0.0.1:${await freePorts()}`).toThrow(
      coded('net/unreachable', /^Could not reach [\d.:]+ \(ECONNREFUSED\)\.$/),
    )
    await failure('file:///etc').toThrow(coded('net/invalid-url'))
  })

  test('with publicOnly, never reaches our own server on loopback, however it is written', async () => {
    let requests = 0
    await using server = await serve(async () => textResponse(200, `${++requests}`))
    const client = open({ resolve: async () => ['127.0.0.1'] })
    for (const host of ['127.0.0.1', '0x7f.1', '2130706433', '[::ffff:127.0.0.1]', 'localhost']) {
      await expect(client.send(get(`http://${host}:${server.port}`), { ...LIMITS, publicOnly: true })).rejects.toThrow(
        coded('net/private-address'),
      )
    }
    await expect(open().send(get(`http://localhost:${server.port}`), { ...LIMITS, publicOnly: true })).rejects.toThrow(
      coded('net/private-address'),
    )
    expect(text((await client.send(get(server.url), LIMITS)).body)).toBe('1')
  })
})

describe('the listener', () => {
  test('speaks HTTP/2 and HTTP/1.1 on one port, even a byte at a time', async () => {
    await using server = await serve(async ({ method, body }) => textResponse(200, `${method} ${text(body)}`))
    const session = connectHttp2(server.url)
    expect(String((await once(session.request({ ':method': 'POST' }).end('two'), 'data'))[0])).toBe('POST two')
    session.close()

    const socket = connect({ port: server.port, host: '127.0.0.1', noDelay: true })
    socket.write('P')
    await new Promise((resolve) => setTimeout(resolve, 20))
    socket.write('UT / HTTP/1.1\r\nHost: x\r\nConnection: close\r\nContent-Length: 3\r\n\r\none')
    expect((await socket.toArray()).join('')).toMatch(/PUT one$/)
  })

  test('over HTTP/2, survives headers that it cannot send, and ignores an upload that was broken off', async () => {
    const seen = []
    await using server = await serve(async ({ url }) => {
      seen.push(url)
      const headers =
        url === '/twice'
          ? [
              ['ETag', 'a'],
              ['etag', 'b'],
              ['set-cookie', 'c'],
              ['Set-Cookie', 'd'],
            ]
          : [['bad name', 'x']]
      return { status: 200, headers, body: utf8('') }
    })
    const session = connectHttp2(server.url)
    const broken = session
      .request({ ':method': 'POST', ':path': '/broken', 'content-length': 100 })
      .on('error', () => {})
    await new Promise((resolve) => broken.write('short', resolve))
    broken.destroy()
    const headersOf = async (path) => (await once(session.request({ ':path': path }), 'response'))[0]
    expect(await headersOf('/invalid')).toMatchObject({ ':status': 500 })
    expect(await headersOf('/twice')).toMatchObject({ ':status': 200, etag: 'a, b', 'set-cookie': ['c', 'd'] })
    expect(seen).toEqual(['/invalid', '/twice'])
    session.destroy()
  })

  test('answers 413 past the limit, and 500 with no detail when the handler throws', async () => {
    const listener = await listen({
      handler: toNodeHandler(() => Promise.reject(new Error('private')), { maxBodyBytes: 10 }),
    })
    onTestFinished(() => listener.close())
    const post = (body) => fetch(listener.url, { method: 'POST', body })
    expect((await post('x'.repeat(5_000_000))).status).toBe(413)
    const failed = await post('x'.repeat(10))
    expect([failed.status, await failed.text()]).toEqual([500, 'Internal error.\n'])
  })

  test('lets a request finish when it closes, but not for ever', async () => {
    const answers = []
    const server = await serve(() => new Promise((resolve) => answers.push(resolve)))
    const finishing = fetch(server.url)
    await expect.poll(() => answers.length).toBe(1)
    const stuck = expect(fetch(server.url)).rejects.toThrow()
    await expect.poll(() => answers.length).toBe(2)
    const closed = server.close({ graceMs: 500 })
    answers[0](textResponse(200, 'done'))
    expect(await (await finishing).text()).toBe('done')
    await Promise.all([closed, stuck])
  })

  test('says when its port is taken', async () => {
    await using server = await serve(never)
    await expect(listen({ port: server.port, handler() {} })).rejects.toThrow(
      coded('net/port-in-use', new RegExp(`${server.port}`)),
    )
  })
})
