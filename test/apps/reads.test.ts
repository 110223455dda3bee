import { createRelayClient } from 'ringsum/client'
import { createRingSigner } from 'ringsum/ring'
import { describe, expect, test } from 'vitest'
import { networkOn } from '../support/apps.js'
import { coded } from '../support/errors.js'

const networkOf = (...backends) => networkOn(backends)

/** A node that answers from a table of functions, and keeps the methods that it was asked. */
function node(methods) {
  const handler = async (request) => {
    const { id, method, params } = request.body ? await request.json() : { method: 'status' }
    handler.asked.push(method)
    const reply = await methods[method](...(params ?? []))
    return reply instanceof Response ? reply : Response.json({ jsonrpc: '2.0', id, ...reply })
  }
  return Object.assign(handler, { asked: [] })
}

/** As geth does, it gives no logs and no error for blocks that it has not got. */
const evmAt = (height) =>
  node({
    eth_blockNumber: () => ({ result: `0x${height.toString(16)}` }),
    eth_getBlockByNumber: (number) => ({ result: Number(number) > height ? null : { number } }),
    eth_getLogs: ({ fromBlock, toBlock }) => ({
      result: [98, 99, 100].filter((at) => at >= fromBlock && at <= Math.min(toBlock, height)),
    }),
  })

const ask = async (client, method, ...params) =>
  (await client.fetch('/', { method: 'POST', body: JSON.stringify({ jsonrpc: '2.0', id: 1, method, params }) })).json()

async function times(count, work) {
  const results = []
  for (let i = 0; i < count; i++) results.push(await work())
  return results
}

describe('among three suppliers', () => {
  const sound = () => node({ eth_call: () => ({ result: '0x' }), eth_sendRawTransaction: () => ({ result: '0x' }) })

  test.each([429, 502, 503, 504])('one whose backend answers %i costs no read, and loses its turn', async (status) => {
    const broken = node({ eth_call: () => new Response('no', { status }) })
    const { client } = await networkOf(broken, sound(), sound())
    expect(await times(9, async () => (await ask(client, 'eth_call')).result)).toEqual(Array(9).fill('0x'))
    expect(broken.asked).toHaveLength(1)
  })

  test('a write that got 502 is not sent again, and a revert is not asked again', async () => {
    const revert = { error: { code: 3, message: 'execution reverted', data: '0x' } }
    const nodes = [0, 1, 2].map(() =>
      node({ eth_sendRawTransaction: () => Response.json({}, { status: 502 }), eth_call: () => revert }),
    )
    const { client } = await networkOf(...nodes)
    expect([await ask(client, 'eth_call'), await ask(client, 'eth_sendRawTransaction')]).toMatchObject([revert, {}])
    expect(nodes.flatMap(({ asked }) => asked).sort()).toEqual(['eth_call', 'eth_sendRawTransaction'])
  })

  test('a pruned node is passed over, and if all are pruned the caller gets their error', async () => {
    const error = { code: -32000, message: 'missing trie node 1234 (path )' }
    const pruned = () => node({ eth_call: () => ({ error }) })
    const { client } = await networkOf(pruned(), pruned(), sound())
    expect(await times(3, async () => (await ask(client, 'eth_call')).result)).toEqual(['0x', '0x', '0x'])
    expect(await ask((await networkOf(pruned(), pruned(), pruned())).client, 'eth_call')).toMatchObject({ error })
  })

  test.each([
    ['eth_blockNumber', (height) => `0x${height.toString(16)}`, Number],
    ['getSlot', (height) => height, Number],
    [
      'status',
      (height) => ({ sync_info: { latest_block_height: `${height}` } }),
      (result) => Number(result.sync_info.latest_block_height),
    ],
  ])('the heights of %s never go backwards', async (method, write, read) => {
    const { client } = await networkOf(
      ...[100, 98, 100].map((height) => node({ [method]: () => ({ result: write(height) }) })),
    )
    const heights = await times(9, async () => read((await ask(client, method)).result))
    expect([heights, heights[1]]).toEqual([heights.toSorted((a, b) => a - b), 100])
  })

  test('after a reorganisation to a lower height, that height is believed', async () => {
    let height = 100
    const { client } = await networkOf(...[0, 1, 2].map(() => node({ eth_blockNumber: () => ({ result: height }) })))
    await ask(client, 'eth_blockNumber')
    height = 97
    expect(await times(3, async () => (await ask(client, 'eth_blockNumber')).result)).toEqual([97, 97, 97])
  })

  test('one that is on a far higher chain does not take the traffic of the two that agree', async () => {
    // Each new client begins with the same supplier, so each place is tried.
    for (const place of [0, 1, 2]) {
      const { client } = await networkOf(...[0, 1, 2].map((i) => evmAt(i === place ? 9_000_000 : 100)))
      const heights = await times(8, async () => Number((await ask(client, 'eth_blockNumber')).result))
      expect(heights.slice(1)).toEqual(Array(7).fill(100))
    }
  })

  test('logs and blocks come only from a node that has them', async () => {
    const { client } = await networkOf(evmAt(98), evmAt(100), evmAt(98))
    const logsTo = async (toBlock) => (await ask(client, 'eth_getLogs', { fromBlock: '0x62', toBlock })).result
    expect(await times(6, () => logsTo('0x64'))).toEqual(Array(6).fill([98, 99, 100]))
    expect(await logsTo('0xffff')).toEqual([98, 99, 100])
    await times(2, () => ask(client, 'eth_blockNumber'))
    const blocks = await times(6, async () => (await ask(client, 'eth_getBlockByNumber', '0x64')).result)
    expect(blocks).toEqual(Array(6).fill({ number: '0x64' }))
  })

  test('a block is asked for elsewhere when the supplier that announced it lacks it', async () => {
    const twoNodes = () =>
      node({ eth_blockNumber: () => ({ result: '0x64' }), eth_getBlockByNumber: () => ({ result: null }) })
    const { client } = await networkOf(twoNodes(), twoNodes(), evmAt(100))
    const blocks = await times(3, async () => {
      await ask(client, 'eth_blockNumber')
      return times(3, async () => (await ask(client, 'eth_getBlockByNumber', '0x64')).result)
    })
    expect(blocks.flat()).toEqual(Array(9).fill({ number: '0x64' }))
  })
})

describe('a request', () => {
  const mirror = async (request) => Response.json([request.headers.get('x-a'), request.headers.get('authorization')])

  test.for([{ 'X-A': '1' }, new Headers({ 'x-a': '1' }), [['x-a', '1']], new Map([['x-a', '1']])])(
    'takes the headers %o',
    async (headers) => {
      const { client } = await networkOf(mirror)
      expect(new TextDecoder().decode((await client.relay({ headers })).body)).toBe('["1",null]')
    },
  )

  test('that is of the wrong type is refused before anything is sent', async () => {
    const backend = node({})
    const { client } = await networkOf(backend)
    for (const options of [
      { body: { a: 1 } },
      { body: 5 },
      { headers: 'a: 1' },
      { headers: { a: 1 } },
      { path: 5 },
      '/path',
      undefined,
    ])
      await expect(client.relay(options)).rejects.toThrow(coded('argument/invalid'))
    expect(backend.asked).toEqual([])
  })

  test('keeps the headers in omitHeaders from suppliers', async () => {
    const network = await networkOf(mirror)
    const init = { headers: { authorization: 'Bearer key', 'x-a': '1' } }
    const seenBy = async (client) => (await client.fetch('/', init)).json()
    expect(await seenBy(network.client)).toEqual(['1', 'Bearer key'])
    expect(await seenBy(network.clientFor('echo', { omitHeaders: ['Authorization'] }))).toEqual(['1', null])
  })
})

describe('fetch', () => {
  /** A backend whose events the test writes one by one. */
  function events() {
    const source = { isCancelled: false }
    const handler = () => {
      const body = new ReadableStream({
        start(controller) {
          source.write = (text) => controller.enqueue(new TextEncoder().encode(text))
          source.end = () => controller.close()
          source.write('data: 1\n\n')
        },
        cancel() {
          source.isCancelled = true
        },
      })
      return new Response(body, { headers: { 'content-type': 'text/event-stream' } })
    }
    return { source, handler }
  }

  test('gives each event before the next is written, and past the time for an answer', async () => {
    const { source, handler } = events()
    const { chain, devnet } = await networkOf(handler)
    const timers = new Set()
    const clock = { now: Date.now, after: (_, task) => timers.add(task) && (() => timers.delete(task)) }
    const client = createRelayClient({ chain, clock, signer: createRingSigner(devnet.account('app')) })
    const reader = (await client.fetch('/')).body.pipeThrough(new TextDecoderStream()).getReader()
    expect((await reader.read()).value).toBe('data: 1\n\n')
    for (const task of timers) task()
    source.write('data: 2\n\n')
    expect((await reader.read()).value).toBe('data: 2\n\n')
    source.end()
    expect((await reader.read()).done).toBe(true)
  })

  test.each(['cancels the body', 'aborts'])("ends the backend's stream when the caller %s", async (how) => {
    const { source, handler } = events()
    const { client } = await networkOf(handler)
    const leaving = new AbortController()
    const response = await client.fetch('/', { signal: leaving.signal })
    await (how === 'aborts' ? leaving.abort() : response.body.cancel())
    await expect.poll(() => source.isCancelled).toBe(true)
  })
})
