import { once } from 'node:events'
import { request } from 'node:http'
import { connect } from 'node:http2'
import { get } from 'node:https'
import { createConnection } from 'node:net'
import { text } from 'node:stream/consumers'
import { listen } from 'ringsum/net/node'
import { expect, test } from 'vitest'
import { WebSocket, WebSocketServer } from 'ws'
import { selfSigned } from '../support/certificate.js'
import { coded } from '../support/errors.js'
import { listening } from '../support/served-market.js'

const handler = async (request, response) => response.end(`${request.httpVersion}${await text(request)}`)
const sockets = new WebSocketServer({ noServer: true })
const upgrade = (request, socket, head) => sockets.handleUpgrade(request, socket, head, (peer) => peer.send('socket'))
const overHttp1 = async (url, ca) => text((await once(get(url, { ca, agent: false }), 'response'))[0])

test('a TLS listener serves HTTP/1.1, HTTP/2 and WebSocket, and outlives cleartext', async () => {
  const tls = selfSigned()
  const { url } = await listening({ handler, upgrade, tls })
  await expect(fetch(url.replace('https', 'http'))).rejects.toThrow()
  expect(await overHttp1(url, tls.cert)).toBe('1.1')
  const session = connect(url, { ca: tls.cert })
  expect([await text(session.request()), session.alpnProtocol]).toEqual(['2.0', 'h2'])
  session.close()
  const socket = new WebSocket(url, { ca: tls.cert })
  expect(`${(await once(socket, 'message'))[0]}`).toBe('socket')
  socket.close()
})

test('a certificate can be replaced, but not by a bad one', async () => {
  const [old, renewed] = [selfSigned(), selfSigned()]
  const listener = await listening({ handler, tls: old })
  for (const bad of [
    { ...old, key: renewed.key },
    { ...old, cert: '' },
    { cert: 'a', key: 'b' },
  ]) {
    expect(() => listener.setTls(bad)).toThrow(coded('net/invalid-tls'))
    await expect(listen({ handler, tls: bad })).rejects.toThrow(coded('net/invalid-tls'))
  }
  expect(await overHttp1(listener.url, old.cert)).toBe('1.1')
  listener.setTls(renewed)
  expect(await overHttp1(listener.url, renewed.cert)).toBe('1.1')
})

test('a request that offers h2c is answered as an ordinary one', async () => {
  const { url } = await listening({ handler, upgrade })
  const headers = { connection: 'Upgrade, HTTP2-Settings', upgrade: 'h2c', 'http2-settings': '' }
  for (const body of [' small', 'x'.repeat(300_000)]) {
    const [response] = await once(request(url, { method: 'POST', headers }).end(body), 'response')
    expect(await text(response)).toBe(`1.1${body}`)
  }
})

test('an offer of h2c behind an unanswered request does no harm', async () => {
  const { port } = await listening({ handler, upgrade })
  const head = 'GET / HTTP/1.1\r\nHost: a\r\n'
  const socket = createConnection(port, '127.0.0.1')
  socket.write(`${head}\r\n${head}Connection: upgrade, close\r\nUpgrade: h2c\r\n\r\n`)
  expect((await text(socket)).match(/200 OK/g)).toHaveLength(2)
})
