import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { join } from 'node:path'
import { RingsumError } from 'ringsum/errors'
import { createEd25519Signer } from 'ringsum/keys'
import { createPrivvalHandler, extensionSignBytes, proposalSignBytes } from 'ringsum/privval'
import { createSignerClient, parsePrivvalAddress, peerIdOf } from 'ringsum/privval/node'
import { describe, expect, test } from 'vitest'
import { bytes, flipped, hex, seeded, utf8 } from '../support/bytes.js'
import { cableTo } from '../support/cable.js'
import { manualClock, recordingLogger } from '../support/clock.js'
import { coded } from '../support/errors.js'
import {
  block,
  chainId,
  dial,
  fakeNode,
  isSignedBy,
  isVoteSignedBy,
  precommit,
  prevote,
  proposal,
  testKey,
  timeAt,
  validatorWith,
} from '../support/privval.js'
import { freePorts, scratchFolder } from '../support/processes.js'

const { publicKey } = testKey.key
const identityOf = (name) => createEd25519Signer({ secretKey: seeded(name) })

async function rawServer(where, onSocket) {
  const sockets = []
  const server = createServer((socket) => sockets.push(socket.on('error', () => {})) && onSocket(socket))
  await once(server.listen(where), 'listening')
  const address = where.path ? `unix://${where.path}` : `tcp://127.0.0.1:${server.address().port}`
  function close() {
    for (const socket of sockets) socket.destroy()
    server.close()
  }
  return { address, sockets, [Symbol.dispose]: close }
}
const LOOPBACK = { host: '127.0.0.1', port: 0 }

describe.each([
  ['tcp', 'protobuf'],
  ['unix', 'protobuf'],
  ['tcp', 'amino'],
  ['unix', 'amino'],
])('over %s in %s', (transport, protocol) => {
  test('field failure 6: requests are answered, and a refusal keeps the connection', async () => {
    using folder = scratchFolder()
    const address = transport === 'unix' ? `unix://${join(folder.path, 's')}` : 'tcp://127.0.0.1:0'
    const logger = recordingLogger()
    await using node = await fakeNode({ address, protocol })
    await using _ = dial(node.address, { protocol, logger, validator: validatorWith({ protocol }), reconnect: false })

    expect(await node.getPublicKey()).toEqual({ curve: 'ed25519', publicKey })
    const { signature } = await node.signProposal(proposal(2))
    expect(isSignedBy(publicKey, proposalSignBytes(proposal(2), { chainId, protocol }), signature)).toBe(true)
    await expect(node.signVote(prevote(1))).rejects.toThrow(coded('privval/refused', /height-regression/))
    expect(isVoteSignedBy(publicKey, prevote(2), await node.signVote(prevote(2)), { chainId, protocol })).toBe(true)
    const conflict = node.signVote(prevote(2, { blockId: block('b') }))
    await expect(conflict).rejects.toMatchObject({ details: { remoteCode: 2 } })
    await node.ping()
    const logged = logger.lines.map(({ message }) => message)
    expect(logged).toEqual(['connected to the node', 'request refused', 'double sign refused'])
  })
})

test('field failure 3: an extension of 1 MiB is signed', async () => {
  await using node = await fakeNode()
  await using _ = dial(node.address)
  const vote = precommit(1, { extension: new Uint8Array(2 ** 20).fill(7) })
  const { extensionSignature } = await node.signVote(vote)
  expect(isSignedBy(publicKey, extensionSignBytes(vote, { chainId }), extensionSignature)).toBe(true)
})

test('field failure 5: nodes that ask for one vote at different times get one signature', async () => {
  const validator = validatorWith()
  await using a = await fakeNode()
  await using b = await fakeNode()
  await using _a = dial(a.address, { validator })
  await using _b = dial(b.address, { validator })
  const [first, second] = await Promise.all([a.signVote(prevote(1)), b.signVote(prevote(1, { timestamp: timeAt(7) }))])
  expect(second).toEqual(first)
  expect(isVoteSignedBy(publicKey, prevote(1), first)).toBe(true)
})

test('field failure 11: a node that restarts with a new identity is served again', async () => {
  const address = `tcp://127.0.0.1:${await freePorts()}`
  await using _ = dial(address)
  for (const height of [1, 2]) {
    await using node = await fakeNode({ address, identity: identityOf(height) })
    expect(isVoteSignedBy(publicKey, prevote(height), await node.signVote(prevote(height)))).toBe(true)
  }
})

test('either side can insist on who the other is', async () => {
  const [ours, theirs] = [identityOf('signer'), identityOf('node')]
  const logger = recordingLogger()
  await using node = await fakeNode({
    identity: theirs,
    allowedSigners: [peerIdOf(ours.publicKey)],
    logger,
    retries: 50,
  })
  const pinned = (identity) => node.address.replace('//', `//${peerIdOf(identity.publicKey)}@`)
  {
    await using misled = dial(pinned(ours), { identity: ours })
    await expect.poll(() => misled.lastError).toMatch(/node's id is not .* leave the id out/)
  }
  {
    await using stranger = dial(node.address)
    await expect.poll(() => logger.lines.some(({ error }) => /not among those allowed/.test(error))).toBe(true)
    expect(stranger.connected).toBe(false)
  }
  await using _ = dial(pinned(theirs), { identity: ours })
  expect((await node.getPublicKey()).publicKey).toEqual(publicKey)
})

test('another chain, raw bytes and a VRF proof without the secret are refused', async () => {
  await using node = await fakeNode()
  await using _ = dial(node.address, { validator: validatorWith({ vrf: undefined }) })
  const other = createSignerClient({ listener: node.listener, chainId: 'other' })
  for (const ask of [other.getPublicKey, () => other.signVote(prevote(1)), () => other.signProposal(proposal(1))])
    await expect(ask()).rejects.toThrow(/is on chain "other", but this signer is set to "test-chain"/)
  await expect(other.signRawBytes({ bytes: utf8('x'), uniqueId: 'id' })).rejects.toThrow(/wrong-chain/)
  await expect(node.signRawBytes({ bytes: utf8('x') })).rejects.toThrow(/raw-bytes/)
  await expect(node.proveVrf(seeded(1))).rejects.toThrow(/no-vrf/)
})

test("the handler can be replaced, and only our own errors' text reaches the node", async () => {
  const standard = createPrivvalHandler(validatorWith())
  async function handler(request) {
    if (request.kind === 'proposal') throw new RingsumError('app/shy', 'No proposals.')
    if (request.kind === 'rawBytes') throw new Error('password=hunter2')
    return request.kind === 'publicKey' ? { kind: 'ping' } : standard(request)
  }
  await using node = await fakeNode()
  await using _ = dial(node.address, { handler })
  await expect(node.signProposal(proposal(1))).rejects.toThrow('app/shy: No proposals.')
  await expect(node.signRawBytes({ bytes: utf8('x') })).rejects.toThrow(/refused: The signer failed. See its log.$/)
  await expect(node.getPublicKey()).rejects.toThrow(/bad-handler/)
  expect(await node.proveVrf(seeded(1))).toEqual(testKey.vrf(seeded(1)))
})

test('a signer notices a silent link, and dials again', async () => {
  const clock = manualClock()
  await using node = await fakeNode({ retries: 50 })
  using cable = await cableTo(node.address)
  await using link = dial(cable.url, { clock })
  await expect.poll(() => link.connected).toBe(true)
  cable.set('frozen')
  await expect.poll(() => clock.advance(10_000).then(() => link.lastError)).toMatch(/No .* within 10000 ms/)
  cable.set('cut')
  cable.set('whole')
  await expect.poll(() => clock.advance(20).then(() => link.connected)).toBe(true)
})

test('a node notices a silent signer by its ping, and takes the next', async () => {
  using folder = scratchFolder()
  const path = join(folder.path, 's')
  const clock = manualClock()
  await using node = await fakeNode({ address: `unix://${path}`, clock })
  const mute = connect(path).on('error', () => {})
  await node.listener.waitForSigner()
  await clock.advance(200)
  expect(hex((await once(mute, 'data'))[0])).toBe('023a00')
  await clock.advance(30_000)
  await expect.poll(() => node.listener.connected).toBe(false)
  await using _ = dial(node.address)
  expect((await node.getPublicKey()).publicKey).toEqual(publicKey)
})

test('a retrying client outlasts a lost link, but not a refusal; a plain one fails', async () => {
  await using node = await fakeNode()
  using cable = await cableTo(node.address)
  const standard = createPrivvalHandler(validatorWith())
  let asked = 0
  function handler(request) {
    if (request.kind === 'vote' && ++asked <= 2) for (const state of ['cut', 'whole']) cable.set(state)
    return standard(request)
  }
  await using _ = dial(cable.url, { handler })
  const patient = createSignerClient({ listener: node.listener, chainId, retries: 5, retryMs: 1 })
  await expect(node.signVote(prevote(2))).rejects.toThrow(coded('privval/disconnected'))
  expect(isVoteSignedBy(publicKey, prevote(2), await patient.signVote(prevote(2)))).toBe(true)
  await expect(patient.signVote(prevote(1))).rejects.toThrow(coded('privval/refused'))
  expect(asked).toBe(4)
})

test('a request ends when no signer comes, or the listener closes', async () => {
  await using node = await fakeNode({ timeoutMs: 20 })
  await expect(node.getPublicKey()).rejects.toThrow(coded('privval/no-signer'))
  const waiting = expect(node.listener.waitForSigner(60_000)).rejects.toThrow(coded('privval/closed'))
  await node.listener.close()
  await waiting
})

test.each([
  ['a key of low order', (socket) => socket.write(bytes(`220a20${'00'.repeat(32)}`)), /low order/],
  ['our own bytes', (socket) => socket.pipe(socket), /our own key back/],
  ["Tendermint 0.31's", (socket) => socket.write(bytes(`2120${'09'.repeat(32)}`)), /speaks the protocol amino/],
  ['HTTP', (socket) => socket.write('HTTP/1.1 400 Bad Request\r\n\r\n'), /speaks no SecretConnection/],
])('a handshake that is %s fails with the reason', async (_, behave, reason) => {
  using server = await rawServer(LOOPBACK, behave)
  await using link = dial(server.address)
  await expect.poll(() => link.lastError).toMatch(reason)
})

test('a frame that was altered ends the link', async () => {
  await using node = await fakeNode()
  using middle = await rawServer(LOOPBACK, (near) => {
    const far = connect(parsePrivvalAddress(node.address)).on('error', () => {})
    near.on('close', () => far.destroy()).pipe(far)
    far.on('data', (chunk) => near.write(chunk.length >= 1044 ? flipped(chunk, -500) : chunk))
  })
  await using link = dial(middle.address)
  await expect.poll(() => link.lastError).toMatch(/altered/)
})

test('an unknown or malformed message gets a reply, and one too large ends the link', async () => {
  using folder = scratchFolder()
  using server = await rawServer({ path: join(folder.path, 's') }, () => {})
  await using link = dial(server.address, { reconnect: false })
  await expect.poll(() => server.sockets.length).toBe(1)
  const [socket] = server.sockets
  const replyTo = async (message) => socket.write(bytes(message)) && (await once(socket, 'data'))[0]
  expect(hex(await replyTo('025a00'))).toBe('00')
  expect(hex(await replyTo('02ffff'))).toBe('00')
  expect(`${await replyTo('021a00')}`).toMatch(/holds no prevote or precommit/)
  expect(hex(await replyTo('023a00'))).toBe('024200')
  socket.write(bytes('ffffff7f'))
  await expect.poll(() => link.lastError).toMatch(/more than 2097152 bytes/)
})

test('addresses', () => {
  const id = 'AB'.repeat(20)
  expect(parsePrivvalAddress(`tcp://${id}@[::1]:26659`)).toEqual({ host: '::1', port: 26659, peerId: 'ab'.repeat(20) })
  expect(parsePrivvalAddress('node_1.internal:1')).toEqual({ host: 'node_1.internal', port: 1 })
  expect(parsePrivvalAddress('unix:///run/pv.sock')).toEqual({ path: '/run/pv.sock' })
  for (const bad of ['', 'host', 'http://host:1', 'tcp://host:65536', 'tcp://id@host:1', `unix:///${'a'.repeat(120)}`])
    expect(() => parsePrivvalAddress(bad)).toThrow(coded('privval/bad-address'))
})
