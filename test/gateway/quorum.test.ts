import { fromBinary } from '@bufbuild/protobuf'
import { createDataReporter, gatewayAdmin } from 'ringsum/gateway'
import { textResponse } from 'ringsum/net'
import { decodeHttpResponse, RelayResponseSchema, verifyRelayResponse } from 'ringsum/relay'
import { expect, onTestFinished, test } from 'vitest'
import { text } from '../support/bytes.js'
import { openFakeSuppliers, rpc } from '../support/fake-suppliers.js'
import { httpOn } from '../support/market.js'
import { openMixedNetwork } from '../support/mixed-network.js'
import { hex } from '../support/toy-chain.js'
import { callsTo, openToyNodes, repeat } from '../support/toy-nodes.js'

const quorum = { methods: ['eth_call'] }
const saying = (result, others = {}) => ({ answers: { eth_call: { result } }, ...others })
const benched = async (gateway) =>
  (await gateway.status())[0].endpoints.flatMap(({ supplier, benchedFor }) =>
    benchedFor ? `${supplier} ${benchedFor}` : [],
  )

test("a liar is outvoted, and its signed reply is in the report and on the admin's route", async () => {
  const traits = { one: { result: '0x1' }, two: { result: '0x1' }, liar: { result: '0x666' } }
  await using network = await openMixedNetwork(traits, { service: { quorum } })
  const { gateway, devnet } = network
  const http = httpOn(async () => textResponse(200, ''))
  const reporter = createDataReporter({ observations: gateway.observations, url: 'https://reports.test', http })
  onTestFinished(() => reporter.close())
  await gateway.probe()
  expect(await repeat(5, async () => (await network.call('eth_call', [{}, '0x10'])).result)).toEqual(['0x1'])
  expect(await network.benched()).toEqual({ liar: 'dissent' })

  const records = () => http.sent.map(({ body }) => JSON.parse(text(body))).filter(({ evidence }) => evidence)
  await expect.poll(records).toHaveLength(1)
  const [{ evidence, pokt_node_address }] = records()
  const { address, publicKey } = devnet.account('liar')
  const response = fromBinary(RelayResponseSchema, Buffer.from(evidence.dissent.response, 'base64'))
  expect([pokt_node_address, verifyRelayResponse({ response, publicKey }), evidence.majority.length]).toEqual([
    address,
    true,
    2,
  ])
  expect(JSON.parse(text(decodeHttpResponse(response.payload).body)).result).toBe('0x666')
  const { body } = await gatewayAdmin(gateway)({ method: 'GET', url: '/admin/dissents/eth', headers: [] })
  expect(JSON.parse(text(body)).dissents).toMatchObject([evidence])
})

test('a lie about the latest state is penalised, but not a node that is a block further on', async () => {
  const lying = await openToyNodes({ a: saying('0x1'), b: saying('0x1'), liar: saying('0x2') }, { quorum })
  const early = await openToyNodes(
    { a: saying('0x1', { lag: 1 }), b: saying('0x1', { lag: 1 }), early: saying('0x2') },
    { quorum },
  )
  for (const { ask } of [lying, early]) expect(await ask('eth_call', [{}, 'latest'])).toBe('0x1')
  expect([await benched(lying.gateway), await benched(early.gateway)]).toEqual([['liar dissent'], []])
})

test('another operator stands in for one that is dead or pruned, and only the listed methods pay for several', async () => {
  const pruned = { answers: { eth_call: { error: { code: -32000, message: 'missing trie node' } } } }
  const nodes = { dead: {}, pruned, a: saying('0x1'), b: saying('0x1') }
  const { ask, gateway, seen } = await openToyNodes(nodes, { quorum })
  await ask('eth_chainId')
  expect(seen).toHaveLength(1)
  nodes.dead.isDead = true
  expect(await repeat(10, () => ask('eth_call', [{}, hex(5)]))).toEqual(['0x1'])
  expect([
    callsTo(seen, 'eth_call').filter((name) => name === 'a').length,
    (await gateway.status())[0].dissents,
  ]).toEqual([10, []])
})

test("clients' own members are no dissent, and a reply with none is not the one that is given", async () => {
  const nodes = {
    a: saying({ hash: '0x1', size: '0x5' }),
    b: saying({ hash: '0x1', totalDifficulty: '0x0' }),
    bare: saying({}),
  }
  const { ask, gateway } = await openToyNodes(nodes, { quorum })
  expect([await ask('eth_call', [{}, hex(5)]), await benched(gateway)]).toEqual([{ hash: '0x1', size: '0x5' }, []])
})

test.each([
  ['all differ', { a: saying('0x1'), b: saying('0x2'), c: saying('0x3') }],
  ['one operator is all there is', { a: saying('0x1') }],
])('when %s, the caller gets an error and nobody is penalised', async (_, nodes) => {
  const { send, gateway } = await openToyNodes(nodes, { quorum })
  const { status, json } = await send(rpc('eth_call', [{}, hex(5)]))
  expect([status, json.error.message, await benched(gateway)]).toEqual([
    500,
    expect.stringMatching(/Fewer than 2 operators/),
    [],
  ])
})

test.each([
  [{ methods: ['eth_sendRawTransaction'] }, /not a read/],
  [{ size: 4, agree: 2 }, /more than half/],
])('the quorum %j is refused', (given, message) => {
  expect(() => openFakeSuppliers({}, { service: { quorum: given } })).toThrow(message)
})
