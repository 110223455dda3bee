import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { json } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { startTestNetwork } from 'ringsum/devnet/node'
import { readUsage } from 'ringsum/gateway/server'
import { request } from 'undici'
import { afterAll, expect, test } from 'vitest'
import { WebSocket, WebSocketServer } from 'ws'
import { inParallel } from '../scenarios/support.js'
import { metricsNamedFor } from '../support/deployed.js'
import { rpc } from '../support/fake-suppliers.js'
import { engine } from '../support/market.js'
import { startPathGateway } from '../support/network.js'
import { freePorts, runCommand, runProcess, scratchFolder } from '../support/processes.js'

const TOKEN = 'an admin token of some length'
const EVENTS = 3
const KEYS = { alice: 'the-long-key-of-alice', '=bob': 'the-long-key-of-bob' }

const answerTo = ({ id }) => ({ jsonrpc: '2.0', id, result: '0x1' })
const node = createServer(async (request, response) => response.end(JSON.stringify(answerTo(await json(request)))))
new WebSocketServer({ server: node }).on('connection', (socket) =>
  socket.on('message', (data) => {
    socket.send(JSON.stringify(answerTo(JSON.parse(data))))
    for (let i = 0; i < EVENTS; i++) socket.send(JSON.stringify({ jsonrpc: '2.0', method: 'news', params: [i] }))
  }),
)
await once(node.listen(0, '127.0.0.1'), 'listening')
const network = await startTestNetwork({
  services: { echo: `http://127.0.0.1:${node.address().port}` },
  suppliers: 2,
  engine,
})
const home = scratchFolder()
afterAll(async () => {
  await network.close()
  node.close()
  home[Symbol.dispose]()
})

async function start(dataDir, workers) {
  const { url, accounts } = network.devnet
  const addr = `127.0.0.1:${await freePorts()}`
  const api_keys = Object.entries(KEYS).map(([name, key]) => ({ name, key }))
  const gateway = await startPathGateway(
    { keys: Object.fromEntries(accounts), rpcUrl: url, grpcUrl: url, home: home.path },
    { refuse_admin_methods: true },
    (file) => Object.assign(file, { data_dir: dataDir, api_keys, admin: { addr, token: TOKEN } }),
    ...['--workers', `${workers}`],
  )
  // Each request has a connection of its own, so that any worker may get it.
  const post = (key, body = rpc('ping'), headers = {}) =>
    request(`${gateway.url}/echo/${key}`, { method: 'POST', body, headers, reset: true }).then(
      async ({ statusCode: status, headers, body }) => ({ status, headers, reply: await body.json() }),
    )
  async function admin(method, path, sent = undefined) {
    const options = { method, headers: { authorization: `Bearer ${TOKEN}` }, body: JSON.stringify(sent), reset: true }
    const { statusCode: status, body } = await request(`http://${addr}/admin/${path}`, options)
    return { status, ...(await body.json()) }
  }
  const statuses = async (...call) => [...new Set(await inParallel(12, async () => (await post(...call)).status))]
  return { ...gateway, post, admin, statuses }
}

/** Callers who note what they get, and when. */
function callersOf({ url, post }) {
  const got = []
  const note = (key, method, what = 'calls') => got.push({ key, method, what, at: Date.now() })
  async function call(key, methods) {
    const body = methods.length > 1 ? `[${methods.map((method, id) => rpc(method, [], id))}]` : rpc(methods[0])
    const { reply } = await post(KEYS[key], body, { 'Portal-Application-ID': 'carol' })
    for (const [i, { result }] of [reply].flat().entries()) if (result) note(key, methods[i])
  }
  async function socketOf(key) {
    const socket = new WebSocket(`${url}/echo/${KEYS[key]}`).on('error', () => {})
    socket.on('message', (data) => (JSON.parse(data).method ? note(key, 'news', 'events') : note(key, 'watch')))
    await once(socket, 'open')
    return socket
  }
  return { got, call, socketOf }
}

test('with two workers, usage is what the callers counted, and kill -9 loses at most a second of it', async () => {
  const dataDir = join(home.path, 'killed')
  await using gateway = await start(dataDir, 2)
  const { got, call, socketOf } = callersOf(gateway)
  const sockets = await Promise.all(['alice', '=bob', 'alice'].map(socketOf))
  await inParallel(40, (i) => call(i % 4 ? 'alice' : '=bob', ['single']))
  await call('alice', [...Array(49).fill('batched'), 'single'])
  for (const socket of sockets) for (const id of [1, 2]) socket.send(rpc('watch', [], id))
  expect((await gateway.post(KEYS.alice, rpc('admin_peers'))).status).toBe(403)
  await expect.poll(() => got.length).toBe(40 + 50 + 6 * (1 + EVENTS))

  const expected = [
    ['=bob', 'news', 0, 6],
    ['=bob', 'single', 10, 0],
    ['=bob', 'watch', 2, 0],
    ['alice', 'batched', 49, 0],
    ['alice', 'news', 0, 12],
    ['alice', 'single', 31, 0],
    ['alice', 'watch', 4, 0],
  ].map(([key, method, calls, events]) => ({ key, service: 'echo', method, calls, failed: 0, events }))
  await expect.poll(async () => (await gateway.admin('GET', 'usage?by=key,service,method')).usage).toEqual(expected)
  expect(await runCommand('gateway', ['usage', '--config', gateway.config, '--by', 'key', '--csv'])).toMatchObject({
    stdout: "key,calls,failed,events\n'=bob,12,0,6\nalice,84,0,12\n",
  })

  const metrics = await (await fetch(gateway.metricsUrl)).text()
  expect(metricsNamedFor('gateway', metrics)).toEqual({ count: 18, missing: [] })
  for (const line of [
    'request_errors_total{service_id="echo",cause="refused"} 1',
    'endpoints_working{service_id="echo",rpc_type="json_rpc"} 2',
    'usage_write_failing 0',
  ])
    expect(metrics).toContain(`\ngateway_${line}\n`)

  const workers = (await runProcess('pgrep', ['-P', `${gateway.pid}`])).stdout.trim().split('\n').map(Number)
  const killAt = Date.now() + 2000
  async function keepUp(act) {
    while (Date.now() < killAt) await act()
  }
  const closed = sockets.map((socket) => new Promise((resolve) => socket.on('close', resolve)))
  const load = Promise.allSettled([
    keepUp(() => call('alice', ['single'])),
    keepUp(() => call('=bob', ['batched', 'batched', 'batched'])),
    ...sockets.map((socket) => keepUp(() => sleep(100).then(() => socket.send(rpc('watch', [], Date.now()))))),
  ])
  await sleep(killAt - Date.now())
  const killedAt = Date.now()
  for (const pid of [...workers, gateway.pid]) process.kill(pid, 'SIGKILL')
  await Promise.all([load, ...closed, gateway.exited])

  const kept = await readUsage(dataDir, { by: ['key', 'method'] })
  expect([workers.length, kept.length]).toEqual([2, 8])
  for (const { key, method, calls, failed, events } of kept) {
    const theirs = got.filter((one) => one.key === key && one.method === method)
    expect(failed).toBe(0)
    expect(calls + events).toBeLessThanOrEqual(theirs.length)
    expect(calls + events).toBeGreaterThanOrEqual(theirs.filter(({ at }) => at < killedAt - 1000).length)
  }
})

test('keys and bans from the admin port hold at every worker and after a restart, as do quotas', async () => {
  const dataDir = join(home.path, 'managed')
  const [banned, other] = ['supplier', 'supplier-2'].map((name) => network.devnet.account(name).address)
  await using gateway = await start(dataDir, 2)
  const { admin, statuses } = gateway
  const made = await admin('POST', 'keys', {
    name: 'carol',
    monthly_quota: 14,
    methods: ['ping'],
    expires: '2999-01-01',
  })
  expect(made).toMatchObject({
    status: 201,
    key: expect.stringMatching(/^[\da-f]{48}$/),
    expires: '2999-01-01T00:00:00.000Z',
  })
  expect([await statuses(made.key), await statuses(made.key, rpc('pong'))]).toEqual([[200], [403]])
  expect(await admin('PATCH', 'keys/carol', { methods: null })).toMatchObject({ status: 200, monthly_quota: 14 })
  const { key } = await admin('POST', 'keys/carol/rotate')
  expect([await statuses(made.key), (await gateway.post(key, rpc('pong'))).status]).toEqual([[401], 200])

  for (const [method, path, body, status, message] of [
    ['POST', 'keys', { name: 'carol' }, 409, 'The key "carol" exists.'],
    ['POST', 'keys', { name: 'alice' }, 409, 'The config file has a key of that name.'],
    ['POST', 'keys', { name: 'x', dayly_quota: 1 }, 400, 'dayly_quota is not a known key. Did you mean daily_quota?'],
    ['PATCH', 'keys/carol', { origins: ['app.test'] }, 400, expect.stringContaining('an origin must be like')],
    ['DELETE', 'keys/alice', undefined, 409, expect.stringContaining('in the config file')],
    ['DELETE', 'keys/nobody', undefined, 404, 'There is no key of that name.'],
    ['GET', 'usage?since=yesterday', undefined, 400, expect.stringContaining('must be a day')],
  ])
    expect(await admin(method, path, body)).toEqual({ status, message })

  const servers = async ({ post }) => [
    ...new Set(await inParallel(24, async () => (await post(KEYS.alice)).headers['x-supplier-address'])),
  ]
  expect((await admin('POST', 'bans', { target: banned })).status).toBe(200)
  expect(await servers(gateway)).toEqual([other])
  const second = await runCommand('gateway', ['start', '--config', gateway.config, '--host', '127.0.0.1'])
  expect([second.code, second.stderr]).toEqual([1, expect.stringContaining('Another process is using the folder')])
  expect(await gateway.stop()).toBe(0)

  await using again = await start(dataDir, 1)
  expect([(await again.post(key)).status, (await again.post(key)).status]).toEqual([200, 429])
  expect(await servers(again)).toEqual([other])
  const listed = await again.admin('GET', 'keys')
  expect(listed.keys.map(({ name, source }) => `${name} ${source}`)).toEqual(['alice file', '=bob file', 'carol admin'])
  expect(JSON.stringify(listed) + gateway.output()).not.toMatch(new RegExp(`${key}|${made.key}|${KEYS.alice}|sha256`))

  writeFileSync(again.config, readFileSync(again.config, 'utf8').replace(KEYS.alice, 'another-key'))
  process.kill(again.pid, 'SIGHUP')
  await again.printed(/"reloaded"/)
  expect([await again.statuses(KEYS.alice), await again.statuses(key)]).toEqual([[401], [429]])
  expect([(await again.admin('DELETE', 'keys/carol')).status, await again.statuses(key)]).toEqual([200, [401]])
})
