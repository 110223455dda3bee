import { setTimeout as sleep } from 'node:timers/promises'
import fc from 'fast-check'
import { decodeDonPayload, decodeDonRequest } from 'ringsum/don'
import { describe, expect, test } from 'vitest'
import { text, vectors } from '../support/bytes.js'
import { recordingLogger } from '../support/clock.js'
import { alice, clientOf, connect, engine, nodes, party, post, SUCCESS, signed } from '../support/don.js'
import { fileWith, gatewaySettings, startOurGateway, untilTestEnds, urlsAt } from '../support/don-file.js'
import { peer, requireFrom } from '../support/peers.js'
import { freePorts, runProcess, startProcess, until } from '../support/processes.js'

const go = peer('don')

async function startGo(args) {
  const running = untilTestEnds(startProcess(go, args))
  await running.printed(/^\{"(address|node_port)"/m)
  return running
}
const startGoGateway = (settings) => startGo(['gateway', fileWith(settings)])

/** Without a payload of its own, it echoes the request's. */
function startGoNode({ key }, url, payload = '') {
  const settings = {
    DonId: 'don_a',
    AuthMinChallengeLen: 32,
    AuthTimestampToleranceSec: 60,
    Gateways: [{ Id: 'gw_a', URL: url }],
  }
  return startGo(['node', fileWith(settings), key, payload])
}

const oneNode = { HandlerName: 'dummy', F: 0, Members: [{ Name: 'n', Address: nodes[0].address }] }
const awkward = { q: '<a> & \u2028 é "b"', n: [1.5, null] }
/** Go's gateway does not say who is connected, so this asks until the nodes answer. */
const eventually = (ask) => until('an answer', () => ask().catch(() => sleep(100)))

test("Go's connector logs in to our gateway, answers its pings, and serves a user", async () => {
  const port = await freePorts(2)
  const settings = gatewaySettings(port, oneNode)
  settings.ConnectionManagerConfig.PongTimeoutSec = 4
  const gateway = await startOurGateway(settings)
  const node = await startGoNode(nodes[0], urlsAt(port).nodeUrl)
  await gateway.printed(/node connected/)
  await sleep(6000)
  const reply = await clientOf(urlsAt(port).userUrl).request({ method: 'echo', payload: awkward })
  expect(reply).toMatchObject({ node: nodes[0].sender, payload: awkward })
  await node.printed(new RegExp(`"sender":"${alice.sender}"`))
  expect(gateway.output()).not.toMatch(/disconnected/)
})

test("our connector logs in to Go's gateway, gets its pongs, and serves a user", async () => {
  const [port, logger] = [await freePorts(2), recordingLogger()]
  await startGoGateway(gatewaySettings(port, oneNode))
  const echo = ({ payload, sender }) => [decodeDonPayload(payload), sender]
  connect(nodes[0], urlsAt(port).nodeUrl, echo, { logger, pingIntervalMs: 500, pongTimeoutMs: 4000 })
  const ask = () => clientOf(urlsAt(port).userUrl).request({ method: 'echo', payload: awkward })
  await eventually(ask)
  await sleep(5000)
  expect(await ask()).toMatchObject({ node: nodes[0].sender, payload: [awkward, alice.sender] })
  expect(logger.lines.map(({ message }) => message)).toEqual(['connected'])
})

describe.each([
  ['our gateway', startOurGateway],
  ["Go's gateway", startGoGateway],
])('%s', (_, startGateway) => {
  test('serves two nodes of each kind, through a restart', async () => {
    const port = await freePorts(2)
    const { userUrl, nodeUrl } = urlsAt(port)
    // With F = 3, only all four make a quorum.
    const settings = gatewaySettings(port, {
      F: 3,
      HandlerConfig: { maxPendingRequests: 100, requestTimeoutMillis: 1000 },
    })
    const first = await startGateway(settings)
    for (const node of nodes.slice(0, 2)) await startGoNode(node, nodeUrl, JSON.stringify(SUCCESS))
    for (const node of nodes.slice(2)) connect(node, nodeUrl)
    async function expectAllFour() {
      const ask = () => clientOf(userUrl, { f: 3 }).requestQuorum({ method: 'secrets_set', payload: awkward })
      const { success, replies } = await eventually(ask)
      expect([success, replies.map(({ node }) => node).sort()]).toEqual([
        true,
        nodes.map(({ sender }) => sender).sort(),
      ])
    }
    await expectAllFour()
    await first.stop('SIGKILL')
    await startGateway(settings)
    await expectAllFour()
  })
})

test('both gateways give the same bytes for the same requests', async () => {
  const userRateLimiter = { globalRPS: 100, globalBurst: 100, perSenderRPS: 0.001, perSenderBurst: 3 }
  const don = {
    ...oneNode,
    HandlerName: 'functions',
    HandlerConfig: { maxPendingRequests: 100, requestTimeoutMillis: 4000, userRateLimiter },
  }
  async function answersOf(startGateway) {
    const port = await freePorts(2)
    const { userUrl, nodeUrl } = urlsAt(port)
    await startGateway(gatewaySettings(port, don))
    connect(nodes[0], nodeUrl, ({ id }) => (id === 'silence' ? undefined : { success: id !== 'fail' }))
    let user = 10
    await eventually(() =>
      clientOf(userUrl, { f: 0, signer: party(user++).signer }).requestQuorum({ method: 'secrets_list' }),
    )
    const answers = []
    for (const message of [
      signed(alice, { method: 'secrets_set', payload: awkward }),
      signed(alice, { id: 'fail' }),
      signed(alice, { id: 'silence' }),
      signed(alice, { id: 'over the limit' }),
      signed(nodes[3], { method: 'heartbeat' }),
      signed(alice, { donId: 'don_b' }),
      signed(alice, { payload: 'x'.repeat(20_000) }),
      { ...(await signed(alice)), signature: '0x' },
    ]) {
      const { status, body } = await post(userUrl, message)
      answers.push({ status, body })
    }
    return answers
  }
  const [ours, theirs] = await Promise.all([answersOf(startOurGateway), answersOf(startGoGateway)])
  expect(ours.map(({ status }) => status)).toEqual([200, 200, 504, 400, 400, 400, 400, 400])
  expect(ours).toEqual(theirs)
})

test("mangled requests get Go's verdict", async () => {
  const pieces = [
    ...'{}[]":,\\ \n0-e.é\u0000',
    'null',
    '\\u0000',
    '\\ud800',
    '"id":"2",',
    '"Payload":[],',
    '"body":null,',
  ]
  const edit = fc.record({ at: fc.nat(330), cut: fc.nat(2), piece: fc.constantFrom('', ...pieces) })
  const wires = fc
    .sample(fc.array(edit, { minLength: 1, maxLength: 2 }), { seed: 1, numRuns: 5000 })
    .map((edits) =>
      edits.reduce(
        (wire, { at, cut, piece }) => wire.slice(0, at) + piece + wire.slice(at + cut),
        vectors('don').requests[0].wire,
      ),
    )
  const input = JSON.stringify({ requests: wires.map((wire) => ({ wire })) })
  const { requests } = JSON.parse((await runProcess(go, ['vectors', '-'], { input })).stdout)
  function ourVerdict(wire) {
    try {
      const { sender, id, method, payload } = decodeDonRequest(wire, { engine })
      return { name: '', wire, sender, id, method, payload: text(payload) }
    } catch (error) {
      return { wire, refused: error.code === 'don/malformed' }
    }
  }
  expect(requests.filter(({ error }) => !error).length).toBeGreaterThan(200)
  expect(wires.map(ourVerdict)).toEqual(requests.map((one) => (one.error ? { wire: one.wire, refused: true } : one)))
})

test("Chainlink's SecretsManager uploads and lists through our gateway", async () => {
  // Its bcrypto is installed without the native build.
  process.env.NODE_BACKEND = 'js'
  const require = requireFrom('functions-toolkit')
  const { SecretsManager } = require('@chainlink/functions-toolkit/dist/SecretsManager')
  const { Wallet } = require('ethers')
  require('axios').defaults.proxy = false
  const port = await freePorts(2)
  const { userUrl, nodeUrl } = urlsAt(port)
  const gateway = await startOurGateway(gatewaySettings(port, { HandlerConfig: { allowlist: [alice.address] } }))
  const stored = nodes.map((node) => {
    const slots = []
    connect(node, nodeUrl, ({ method, sender, payload }) => {
      if (method === 'secrets_set') slots.push({ ...decodeDonPayload(payload), sender })
      return {
        success: true,
        rows: slots.map(({ slot_id, version, expiration }) => ({ slot_id, version, expiration })),
      }
    })
    return slots
  })
  await gateway.printed(/(node connected[\s\S]*){4}/)

  // It reads one address from the chain, which these two calls never use.
  const provider = {
    _isProvider: true,
    resolveName: async (name) => name,
    call: async () => `0x${'1'.padStart(64, '0')}`,
  }
  const manager = new SecretsManager({
    signer: new Wallet(`0x${alice.key}`, provider),
    functionsRouterAddress: alice.address,
    donId: 'don_a',
  })
  await manager.initialize()
  const upload = {
    encryptedSecretsHexstring: '0xc0ffee',
    gatewayUrls: [userUrl],
    slotId: 3,
    minutesUntilExpiration: 10,
  }
  const { success, version } = await manager.uploadEncryptedSecretsToDON(upload)
  expect(success).toBe(true)
  await expect.poll(() => stored.flat()).toMatchObject(Array(4).fill({ sender: alice.sender, payload: 'wP/u' }))
  expect(await manager.listDONHostedEncryptedSecrets([userUrl])).toEqual({
    result: {
      gatewayUrl: userUrl,
      nodeResponses: Array(2).fill({ success: true, rows: [{ slot_id: 3, version, expiration: expect.any(Number) }] }),
    },
  })
})
