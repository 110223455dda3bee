import { Registry } from 'prom-client'
import { RingsumError } from 'ringsum/errors'
import { expect, test } from 'vitest'
import { addGatewayMetrics } from '../../src/gateway/server/metrics.js'
import { gatewayReport } from '../../src/gateway/server/report.js'
import { watchGateway } from '../../src/gateway/server/watch.js'
import { capacityFor } from '../../src/internal/node/host/capacity.js'
import { metricsOf } from '../../src/internal/node/host/metrics.js'
import { text } from '../support/bytes.js'
import { answering, openFakeSuppliers, rpc } from '../support/fake-suppliers.js'

const closedPort = () => Promise.reject(new RingsumError('net/unreachable', 'The connection was refused.'))

function open(suppliers, options = {}, usage = undefined) {
  const overRpc = Object.entries(suppliers).map(([name, send]) => [name, { send, rpcTypes: ['json_rpc'] }])
  const { gateway, send } = openFakeSuppliers(Object.fromEntries(overRpc), options)
  const [registry, look] = [new Registry(), watchGateway(gateway, { height: async () => 1n })]
  addGatewayMetrics(registry, gateway.observations, { look, spend: { read: async () => [] }, usage })
  async function page() {
    const sight = { ...(await look()), node: 'node.test', bans: gateway.bans() }
    const { problems, figures, tables } = gatewayReport(sight, await registry.getMetricsAsJSON())
    return {
      problems: problems.map(({ tone, text }) => `${tone}: ${text}`),
      ...Object.fromEntries(figures.map(({ label, value }) => [label, value.text])),
      ...Object.fromEntries(tables.map(({ title, rows }) => [title, rows.map(({ cells }) => cells.at(-1).text)])),
    }
  }
  return { gateway, registry, send, page }
}

test("requests that fail with status 200, as AppGate's do, are errors", async () => {
  const { send, page } = open({ a: closedPort }, { dialect: 'appgate' })
  expect(await page()).toMatchObject({ problems: [], Suppliers: ['not tried yet'], 'Endpoints in use': '0' })
  for (let i = 0; i < 20; i++) expect((await send(rpc('eth_call'))).status).toBe(200)
  await expect.poll(page).toMatchObject({
    Errors: '20',
    Suppliers: ['benched: it does not answer, or cannot reach its backend'],
    problems: [expect.stringMatching(/^bad: No supplier of eth/), 'bad: 20 of the last 20 requests for eth failed.'],
  })
})

test("a batch with a failed call is an error, and callers' own mistakes raise no alarm", async () => {
  const node = (request) => (text(request.body).includes('eth_getCode') ? closedPort() : answering(1)(request))
  const { send, page } = open({ node }, { service: { maxBatchSize: 2 } })
  await send(rpc('eth_call'), { url: '/nothing' })
  for (const body of [`[${Array(3).fill(rpc('eth_call'))}]`, rpc('eth_call')]) await send(body)
  await expect.poll(page).toMatchObject({ Requests: '3', Errors: '2', "Callers' errors": '2', problems: [] })
  expect((await send(`[${rpc('eth_call')},${rpc('eth_getCode', [], 2)}]`)).status).toBe(200)
  await expect.poll(page).toMatchObject({ Errors: '3', "Callers' errors": '2' })
})

test('one dead supplier of two is a warning, until it is banned; a disk that fails is an alarm', async () => {
  let isWritten = true
  const { send, page, gateway } = open({ a: closedPort, b: answering(1) }, {}, { isWritten: () => isWritten })
  await send(rpc('eth_call'), { headers: { 'Target-Suppliers': 'a' } })
  for (let i = 0; i < 20; i++) await send(rpc('eth_call'))
  await expect.poll(page).toMatchObject({ problems: [expect.stringMatching(/^warn: 1 of the 2 endpoints.*a\.test/)] })
  await gateway.ban({ target: 'a.test', mode: 'ban', reason: 'dead' })
  expect(await page()).toMatchObject({
    problems: [],
    Suppliers: ['banned by you', 'in use'],
    'Bans and drains': ['dead'],
  })
  isWritten = false
  expect((await page()).problems).toEqual([expect.stringMatching(/^bad: Usage cannot be written/)])
})

test('requests that are turned away before they are read are errors too', async () => {
  const { registry, page } = open({ a: answering(1) })
  const capacity = capacityFor({}, metricsOf(registry, 'gateway_'))
  expect((await page()).problems).toEqual([])
  capacity.onRefusal('cpu')
  expect(await page()).toMatchObject({
    Requests: '1',
    Errors: '1',
    problems: [expect.stringMatching(/^bad: .*turned/)],
  })
})
