import { once } from 'node:events'
import {
  answerChallenge,
  createDonClient,
  createJsonRpcCodec,
  encodeDonPayload,
  functionsHandler,
  signAuthHeader,
  signDonMessage,
} from 'ringsum/don'
import { createDonConnector, createDonGateway, serveDonGateway } from 'ringsum/don/node'
import { createKernel } from 'ringsum/kernel'
import { createSecp256k1Signer } from 'ringsum/keys'
import { privateKeyToAddress } from 'viem/accounts'
import { onTestFinished } from 'vitest'
import { WebSocket } from 'ws'
import { bytes32, hex, text } from './bytes.js'
import { collect } from './clock.js'
import { until } from './processes.js'

export const engine = await createKernel()
export const codec = createJsonRpcCodec()

/** The holder of the secret key `n`. `address` is in checksum case, and `sender` in lower case. */
export function party(n) {
  const secretKey = bytes32(BigInt(n))
  const address = privateKeyToAddress(`0x${hex(secretKey)}`)
  return { key: hex(secretKey), signer: createSecp256k1Signer({ secretKey }), address, sender: address.toLowerCase() }
}

export const nodes = [1, 2, 3, 4].map(party)
export const members = nodes.map(({ address }) => address)
export const [alice, bob] = [5, 6].map(party)
export const SUCCESS = { success: true }
export const FAILURE = { success: false }

/** Closes it when the test ends. */
export function owned(service) {
  onTestFinished(() => service.close())
  return service
}

export const signed = ({ signer }, { payload, ...fields } = {}) =>
  signDonMessage({
    signer,
    id: '1',
    method: 'secrets_list',
    donId: 'don_a',
    payload: encodeDonPayload(payload),
    ...fields,
  })

export async function post(url, message) {
  const response = await fetch(url, { method: 'POST', body: codec.encodeRequest(await message) })
  const body = await response.text()
  return { status: response.status, body, ...(body.startsWith('{') && JSON.parse(body)) }
}

export const clientOf = (urls, options = {}) =>
  createDonClient({ signer: alice.signer, donId: 'don_a', urls: [urls].flat(), members, engine, ...options })

/** One of our nodes, which answers every method of the tests with `method`. */
export function connect({ signer }, url, method = () => SUCCESS, options = {}) {
  const methods = { echo: method, secrets_set: method, secrets_list: method, heartbeat: method }
  const [gateways, backoff] = [[{ id: 'gw_a', url }], { minMs: 20, maxMs: 200 }]
  return owned(createDonConnector({ signer, donId: 'don_a', gateways, methods, backoff, engine, ...options }))
}

/** Dials with a header, and goes no further. Gives the socket and its challenge, or the status of the refusal. */
export async function dial({ signer }, url, { headers, socket: options, ...claims } = {}) {
  const timestamp = Math.floor(Date.now() / 1000)
  const header = await signAuthHeader({ signer, timestamp, donId: 'don_a', gatewayId: 'gw_a', ...claims })
  const authorization = Buffer.from(header).toString('base64')
  const socket = new WebSocket(url, { ...options, headers: { authorization, ...headers } }).on('error', () => {})
  onTestFinished(() => socket.terminate())
  const closed = new Promise((resolve) => socket.once('close', resolve))
  return new Promise((resolve) => {
    socket.once('unexpected-response', (_, { statusCode }) => resolve({ status: statusCode }))
    socket.once('upgrade', async ({ headers: { challenge } }) => {
      await once(socket, 'open')
      resolve({ status: 101, socket, closed, challenge: Buffer.from(challenge, 'base64') })
    })
  })
}

export const answerTo = ({ signer }, challenge) =>
  answerChallenge({ signer, challenge, gatewayId: 'gw_a', nowMs: 0, toleranceSeconds: 2 ** 32, minNonceBytes: 1 })

/** A gateway for `don_a`, whose four members are not yet connected. */
export async function startDon({ handler = functionsHandler(), don, users, nodes: nodePort, ...options } = {}) {
  const dons = [{ id: 'don_a', members, handler, ...don }]
  const gateway = createDonGateway({ gatewayId: 'gw_a', dons, engine, ...options })
  const events = collect(gateway.events)
  const server = owned(await serveDonGateway(gateway, { users, nodes: nodePort }))
  const online = (donId = 'don_a') => gateway.connectedNodes(donId)
  const joined = ({ sender }, donId = 'don_a') => until('a login', () => online(donId).includes(sender))
  return {
    ...server,
    gateway,
    events,
    online,
    joined,
    post: (message) => post(server.userUrl, message),
    client: (more) => clientOf(server.userUrl, more),
    async join(node, method, more = {}) {
      const connector = connect(node, server.nodeUrl, method, more)
      await joined(node, more.donId)
      return connector
    },
    /** A node that the test drives frame by frame. */
    async puppet(node, socketOptions) {
      const timestamp = Math.floor((options.clock ?? Date).now() / 1000)
      const { socket, challenge, closed } = await dial(node, server.nodeUrl, { timestamp, socket: socketOptions })
      const frames = []
      socket.on('message', (frame) => frames.push(text(frame)))
      // The gateway reads in order, so its pong shows that it has dealt with all that came before.
      async function send(frame) {
        socket.send(frame)
        socket.ping()
        await once(socket, 'pong')
      }
      await send(await answerTo(node, challenge))
      const reply = async (payload, { as = node, ...fields } = {}) =>
        send(codec.encodeResponse(await signed(as, { receiver: alice.sender, payload, ...fields })))
      const received = (count = 1) => until('a request', () => frames.length >= count)
      return { socket, closed, frames, send, reply, received }
    },
  }
}
