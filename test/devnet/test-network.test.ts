import { createServiceRouter } from 'ringsum/client'
import { startTestNetwork } from 'ringsum/devnet/node'
import { createRingSigner } from 'ringsum/ring'
import { expect, test } from 'vitest'
import { coded } from '../support/errors.js'
import { engine } from '../support/market.js'

const says = (text) => () => new Response(text)

test('each fault shows at the client until it is switched off, and only the sound relays are paid', async () => {
  await using network = await startTestNetwork({ services: { echo: says('hello') }, engine })
  const [supplier] = network.suppliers
  const outcomeWith = async (fault) => {
    await supplier.setFault(fault)
    const client = network.clientFor('echo', fault === 'hang' ? { timeoutMs: 300 } : {})
    return client.relay({ path: `/${fault}` }).then(
      ({ status }) => status,
      ({ code }) => code,
    )
  }
  const outcomes = []
  for (const fault of ['down', 'hang', 'error', 'refuse', undefined]) outcomes.push(await outcomeWith(fault))
  expect(outcomes).toEqual(['net/unreachable', 'net/timeout', 502, 'client/refused', 200])
  expect(await network.settle()).toMatchObject([{ outcome: 'settled', relays: 1n, settled: 4200n }])
  expect(await network.settle()).toEqual([])
  expect(await outcomeWith('forge')).toBe('client/invalid-response')
  await expect(supplier.setFault('asleep')).rejects.toThrow(coded('argument/invalid'))
})

test("a handler gets the whole request, and its exception is the backend's 500", async () => {
  async function handler(request) {
    if (request.method === 'GET') throw new Error('a bug of mine')
    const { pathname, search } = new URL(request.url)
    return Response.json([request.method, pathname + search, request.headers.get('x-a'), await request.text()])
  }
  await using network = await startTestNetwork({ services: { echo: handler }, engine })
  const put = await network.client.fetch('/a?b=c', { method: 'PUT', headers: { 'x-a': '1' }, body: 'text' })
  expect(await put.json()).toEqual(['PUT', '/a?b=c', '1', 'text'])
  const got = await network.client.fetch('/')
  expect([got.status, await got.text()]).toEqual([500, 'a bug of mine'])
})

test.each([
  undefined,
  { services: {} },
  { services: { echo: 5 } },
  { services: { echo: says('') }, suppliers: 0 },
  { services: { 'a b': says('') } },
])('refuses the options %j', (options) => expect(startTestNetwork(options)).rejects.toThrow(coded('argument/invalid')))

test('a router reaches each service by its own key or a delegated one, and tells how long a stake lasts', async () => {
  // Each block is a minute after the last, as on mainnet.
  let network = null
  const clock = {
    now: () => Date.UTC(2030, 0) + Number(network?.devnet.height() ?? 0) * 60_000,
    after(ms, task) {
      const timer = setTimeout(task, ms)
      return () => clearTimeout(timer)
    },
  }
  network = await startTestNetwork({ services: { eth: says('of eth'), base: says('of base') }, engine, clock })
  await using _ = network
  const { chain, devnet } = network
  const signerOf = (name) => createRingSigner({ ...devnet.account(name), engine })
  const services = {
    eth: { signer: signerOf('app') },
    base: { applicationAddress: devnet.account('app-base').address },
  }
  await using router = createServiceRouter({ chain, engine, signer: signerOf('gateway'), services })
  const ask = async (id, path = '/') => (await router.service(id).fetch(path)).text()

  expect([await ask('eth'), await ask('base'), await ask('base', '/more')]).toEqual(['of eth', 'of base', 'of base'])
  expect(() => router.service('sui')).toThrow(/"sui".*eth, base/)
  expect((await router.listServices()).map(({ id }) => id)).toEqual(['eth', 'base'])

  await network.settle()
  await devnet.produceBlocks(Number(41n - devnet.height()))
  // Two relays of 4,620 upokt were paid in 40 minutes, from a stake of 100,000 POKT with a minimum of 1.
  const spendable = 99_999_000_000n - 9240n
  expect(await router.stake('base')).toEqual({
    serviceId: 'base',
    stake: spendable + 1_000_000n,
    spendable,
    relaysLeft: spendable / 4620n,
    spentPerDay: 9240n * 36n,
    daysLeft: expect.closeTo(Number(spendable) / (9240 * 36)),
  })
})
