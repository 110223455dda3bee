// The client in the libraries and runtimes that apps use. The programs are the `js` blocks of its page.
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { createRelaySocket } from 'ringsum/client'
import { connectSocket } from 'ringsum/net/node'
import { expect, onTestFinished, test, vi } from 'vitest'
import { startAnvil } from '../support/anvil.js'
import { networkOn, runBlock } from '../support/apps.js'
import { launchChromium, serveWithVite } from '../support/browser.js'
import { hex } from '../support/bytes.js'
import { peer, requireFrom } from '../support/peers.js'
import { freePorts, repository, runProcess, scratchFolder } from '../support/processes.js'

test('the OpenAI SDK gets its first token before the backend has sent its second, and its key stays at home', async () => {
  let sendSecond = null
  const second = new Promise((resolve) => {
    sendSecond = resolve
  })
  const event = (content) =>
    new TextEncoder().encode(`data: ${JSON.stringify({ choices: [{ delta: { content } }] })}\n\n`)
  async function* tokens() {
    yield event('Hello')
    await second
    yield event('there')
  }
  const backend = vi.fn(
    () => new Response(ReadableStream.from(tokens()), { headers: { 'content-type': 'text/event-stream' } }),
  )
  expect(await runBlock('openai', await networkOn(backend), sendSecond)).toEqual(['Hello', 'there'])
  const [[{ url, headers }]] = backend.mock.calls
  expect([new URL(url).pathname, headers.get('authorization')]).toEqual(['/v1/chat/completions', null])
})

test('@solana/kit reads a number that JSON.parse would round', async () => {
  const backend = async (request) =>
    new Response(`{"jsonrpc":"2.0","id":"${(await request.json()).id}","result":9007199254740993}`)
  expect(await runBlock('@solana/kit', await networkOn(backend))).toEqual([9_007_199_254_740_993n])
})

test("ethers's WebSocketProvider reads anvil, and a socket that reaches nobody says so and closes", async () => {
  const anvil = await startAnvil()
  onTestFinished(() => anvil.stop())
  const network = await networkOn(anvil.url)
  expect(await runBlock('ethers', network)).toEqual([0])

  await network.suppliers[0].setFault('down')
  const socket = createRelaySocket(network.client, { connect: connectSocket })
  const [failed, closed] = ['onerror', 'onclose'].map(
    (name) => new Promise((resolve) => Object.assign(socket, { [name]: resolve })),
  )
  expect([(await failed).error.code, (await closed).code, socket.readyState]).toEqual(['net/unreachable', 1006, 3])
})

test("a relay and its attempts appear in the caller's OpenTelemetry trace", async () => {
  const { trace } = requireFrom('apps')('@opentelemetry/api')
  const sdk = requireFrom('apps')('@opentelemetry/sdk-trace-node')
  const exporter = new sdk.InMemorySpanExporter()
  new sdk.NodeTracerProvider({ spanProcessors: [new sdk.SimpleSpanProcessor(exporter)] }).register()
  let calls = 0
  const network = await networkOn(() => new Response('', { status: calls++ === 0 ? 502 : 200 }), { suppliers: 2 })
  const outer = await trace
    .getTracer('app')
    .startActiveSpan('checkout', (span) => runBlock('@opentelemetry/api', network).then(() => span))

  const [first, second, relay] = exporter.getFinishedSpans()
  const parentOf = ({ parentSpanContext }) => parentSpanContext.spanId
  expect([first, second, relay].map(parentOf)).toEqual([relay, relay, outer].map((span) => span.spanContext().spanId))
  expect([first, second, relay]).toMatchObject([
    { name: 'relay attempt', status: { code: 2 }, attributes: { 'error.type': '502' } },
    { status: { code: 0 }, attributes: { 'pocket.supplier.operator_address': expect.stringMatching(/^pokt1/) } },
    { name: 'relay', kind: 2, attributes: { 'pocket.service.id': 'echo', 'http.response.status_code': 200 } },
  ])
})

const ON_A_SERVER = `
import { connectChain } from 'ringsum/chain/node'
import { createRelayClient } from 'ringsum/client'
import { secretKeyFromHex } from 'ringsum/keys'
import { createPooledClient } from 'ringsum/net/node'
import { createRingSigner } from 'ringsum/ring'

const [rpcUrl] = process.argv.slice(2)
const [chain, http] = [connectChain({ rpcUrl, grpcUrl: rpcUrl }), createPooledClient()]
for await (const _ of chain.blocks.subscribe()) break
const client = createRelayClient({ chain, http, signer: createRingSigner({ secretKey: secretKeyFromHex(process.env.APP_KEY) }) })
console.log(await (await client.fetch('/')).text())
await chain.close()
await http.close()
`

test.for([
  ['Node', () => [process.execPath, '--import', join(repository, 'node_modules/tsx/dist/loader.mjs')]],
  ['Bun', () => [join(peer('apps'), 'node_modules/@oven/bun-linux-x64/bin/bun')]],
  ['Deno', () => [join(peer('apps'), 'node_modules/@deno/linux-x64-glibc/deno'), 'run', '--allow-all', '--no-check']],
])(
  "on %s, the client's example runs, and so do pooled connections and a chain that is then closed",
  async ([, command]) => {
    const { devnet } = await networkOn(() => new Response('hello'))
    using project = scratchFolder()
    mkdirSync(join(project.path, 'node_modules'))
    symlinkSync(repository, join(project.path, 'node_modules/ringsum'))
    writeFileSync(join(project.path, 'package.json'), '{"type":"module","dependencies":{"ringsum":"*"}}')
    writeFileSync(join(project.path, 'relay.ts'), readFileSync(join(repository, 'examples/relay.ts')))
    writeFileSync(join(project.path, 'server.js'), ON_A_SERVER)
    const [file, ...flags] = command()
    const quiet = { DENO_NO_UPDATE_CHECK: '1', DENO_DIR: join(project.path, 'cache'), DO_NOT_TRACK: '1' }
    const env = { ...quiet, APP_KEY: hex(devnet.account('app').secretKey) }
    const run = (program) => runProcess(file, [...flags, program, devnet.url], { cwd: project.path, env })
    expect(await run('relay.ts')).toEqual({ code: 0, stdout: expect.stringMatching(/^hello from pokt1/), stderr: '' })
    expect(await run('server.js')).toEqual({ code: 0, stdout: 'hello\n', stderr: '' })
  },
)

test('the browser example trims its fields, shows the status, ignores an overtaken reply, and names CORS', async () => {
  let answerSlowly = null
  const slow = new Promise((resolve) => {
    answerSlowly = () => resolve(new Response('slow'))
  })
  const backend = vi.fn(async (request) =>
    (await request.text()) === 'slow' ? slow : new Response('gone', { status: 410 }),
  )
  const { devnet, suppliers } = await networkOn(backend)
  const [browser, site] = [await launchChromium(), await serveWithVite('examples/browser')]
  onTestFinished(() => Promise.all([browser.close(), site.close()]))
  const tab = await browser.newPage()
  await tab.goto(site.url)
  async function submit(fields) {
    for (const [name, value] of Object.entries(fields)) await tab.fill(`[name=${name}]`, ` ${value} `)
    await tab.click('button')
  }
  const shown = () => tab.innerText('output')

  await submit({ node: devnet.url, application: devnet.account('app').address, request: 'slow' })
  await expect.poll(() => backend.mock.calls.length).toBe(1)
  await submit({ request: 'quick' })
  await expect.poll(shown).toMatch(/with status 410:\ngone$/)
  answerSlowly()
  await expect.poll(async () => (await suppliers[0].miner.status())[0].relays).toBe(2n)
  expect(await shown()).toMatch(/gone$/)

  await submit({ node: `http://127.0.0.1:${await freePorts()}` })
  await expect.poll(shown).toMatch(/^Failed: .*\n.*CORS/)
})
