import { once } from 'node:events'
import { createServer } from 'node:http'
import { text as bodyOf } from 'node:stream/consumers'
import { MemoryLevel } from 'memory-level'
import { createDevnet } from 'ringsum/devnet'
import { createGateway } from 'ringsum/gateway'
import { gatewayHandler, gatewayUpgradeHandler } from 'ringsum/gateway/node'
import { createKernel } from 'ringsum/kernel'
import { createSecp256k1Signer } from 'ringsum/keys'
import { createRelayMiner, openRelayStore } from 'ringsum/miner'
import { relayHandler, relayUpgradeHandler } from 'ringsum/miner/node'
import { connectSocket, createPooledClient, listen } from 'ringsum/net/node'
import { createRingSigner } from 'ringsum/ring'
import { WebSocket, WebSocketServer } from 'ws'
import { freePorts } from '../support/processes.js'

export async function post(url, method, params = []) {
  const body = JSON.stringify({ jsonrpc: '2.0', id: 1, method, params })
  return (await fetch(url, { method: 'POST', headers: { 'content-type': 'application/json' }, body })).json()
}

/** A socket whose `ask` gives a call's reply, and whose `events` are all its other messages. */
export async function openSocket(url) {
  const socket = new WebSocket(url.replace('http', 'ws'))
  const waiting = new Map()
  const opened = { events: [], closedFor: undefined, close: () => socket.terminate() }
  let calls = 0
  socket.on('message', (data) => {
    const message = JSON.parse(data)
    ;(waiting.get(message.id) ?? ((event) => opened.events.push(event)))(message)
    waiting.delete(message.id)
  })
  socket.on('close', (code, reason) => {
    opened.closedFor = `${code} ${reason}`
    for (const answer of waiting.values()) answer({ error: { code: -31001, message: opened.closedFor } })
  })
  await once(socket, 'open')
  opened.ask = (method, params) =>
    new Promise((resolve, reject) => {
      waiting.set(++calls, resolve)
      socket.send(JSON.stringify({ jsonrpc: '2.0', id: calls, method, params }), (error) => error && reject(error))
    })
  return opened
}

/**
 * What a supplier's backend is. A `front` has `answer({ call, url, headers })`, which gives `{ status, headers, json }`,
 * and `socketUrl`, to which subscriptions go. It may be made `isDead`, which also ends its sockets, or `isMute` on them.
 */
async function serveFront(front) {
  const server = createServer(async (request, response) => {
    const body = await bodyOf(request)
    const asked = { call: body ? JSON.parse(body) : undefined, url: request.url, headers: request.headers }
    const { status = 200, headers, json } = front.isDead ? {} : await front.answer(asked)
    if (front.isDead || !json) return request.socket.destroy()
    response.writeHead(status, { 'content-type': 'application/json', ...headers }).end(JSON.stringify(json))
  })
  const sockets = new WebSocketServer({ server, verifyClient: () => !front.isDead })
  sockets.on('connection', (socket) => {
    const node = new WebSocket(front.socketUrl)
    const isOpen = once(node, 'open').catch(() => socket.terminate())
    node.on('message', (data) => front.isMute || socket.send(`${data}`)).on('error', () => socket.terminate())
    socket.on('close', () => node.terminate())
    socket.on('message', async (data) => {
      const call = JSON.parse(data)
      if (/subscribe/.test(call.method)) return isOpen.then(() => node.send(`${data}`))
      socket.send(JSON.stringify((await front.answer({ call, url: '/', headers: {} })).json))
    })
  })
  front.setDead = (isDead) => {
    front.isDead = isDead
    if (isDead) for (const socket of sockets.clients) socket.terminate()
  }
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    close() {
      front.setDead(true)
      server.close().closeAllConnections()
    },
  }
}

/** A devnet, a relay miner before each of `fronts`, and a gateway with the default settings, all on loopback. */
export async function openSuppliers(fronts, rpcTypes, service) {
  const engine = await createKernel()
  const first = await freePorts(fronts.length)
  const devnet = createDevnet({
    blockMs: 'manual',
    services: { chain: 1n },
    suppliers: Object.fromEntries(fronts.map((_, i) => [`s${i}`, { url: `http://127.0.0.1:${first + i}`, rpcTypes }])),
    sharedParams: { gracePeriodEndOffsetBlocks: 6n, claimWindowOpenOffsetBlocks: 6n },
    targetRelays: 10n ** 9n,
  })
  const [chain, http] = [devnet.connect(), createPooledClient()]
  const parts = [devnet, chain, http]
  for (const [i, front] of fronts.entries()) {
    const backend = await serveFront(front)
    const miner = await createRelayMiner({
      chain,
      engine,
      http,
      store: await openRelayStore(new MemoryLevel()),
      operators: [{ signer: createSecp256k1Signer({ ...devnet.account(`s${i}`), engine }) }],
      services: { chain: { backend: { url: backend.url }, backendsByRpcType: { websocket: { url: backend.url } } } },
    })
    parts.push(
      backend,
      miner,
      await listen({ port: first + i, handler: relayHandler(miner), upgrade: relayUpgradeHandler(miner) }),
    )
  }
  const gateway = createGateway({
    chain,
    engine,
    http,
    connect: connectSocket,
    allowPrivateEndpoints: true,
    signer: createRingSigner({ ...devnet.account('gateway'), engine }),
    mode: 'centralized',
    applications: [devnet.account('app').address],
    services: { chain: service },
  })
  const listener = await listen({ port: 0, handler: gatewayHandler(gateway), upgrade: gatewayUpgradeHandler(gateway) })
  parts.push(listener, gateway)
  await gateway.probe()
  return {
    gateway,
    url: `${listener.url}/chain`,
    /** Makes one block of Pocket's, of which ten are a session. */
    async advance() {
      await devnet.produceBlocks(1)
      await chain.height({ fresh: true })
    },
    async [Symbol.asyncDispose]() {
      for (const part of parts.toReversed()) await part.close({ graceMs: 0 })
    },
  }
}
