import { createChain } from 'ringsum/chain'
import { connectChain } from 'ringsum/chain/node'
import { createDevnet } from 'ringsum/devnet'
import { startDevnet } from 'ringsum/devnet/node'
import { RingsumError } from 'ringsum/errors'
import { textResponse } from 'ringsum/net'
import { expect, onTestFinished, test } from 'vitest'
import { serve } from '../support/backend.js'
import { text } from '../support/bytes.js'
import { collect, manualClock, recordingLogger } from '../support/clock.js'
import { coded } from '../support/errors.js'
import { httpOn } from '../support/market.js'
import { freePorts } from '../support/processes.js'

const heightsFrom = (first, last) => Array.from({ length: last - first + 1 }, (_, i) => BigInt(first + i))

/** A chain whose node, sockets and time the test controls. */
function openChain() {
  const devnet = createDevnet({ blockMs: 'manual' })
  const [clock, logger, sockets, node] = [manualClock(), recordingLogger(), [], { down: false }]
  const http = httpOn((request) =>
    node.down ? Promise.reject(new RingsumError('net/unreachable', 'Down.')) : devnet.handleRpc(request),
  )
  function openSocket() {
    const listeners = {}
    const socket = {
      listeners,
      closed: false,
      addEventListener: (type, listener) => Object.assign(listeners, { [type]: listener }),
      send() {},
      close: () => Object.assign(socket, { closed: true }),
    }
    sockets.push(socket)
    return socket
  }
  const chain = createChain({ rpcUrl: 'http://node.test', http, openSocket, clock, logger })
  onTestFinished(() => chain.close())
  const queries = () => http.sent.filter(({ body }) => text(body).includes('abci_query')).length
  return { devnet, chain, clock, logger, sockets, node, queries, http }
}

test('a block comes as soon as the socket announces it', async () => {
  const { devnet, chain, sockets } = openChain()
  const blocks = collect(chain.blocks)
  await expect.poll(() => sockets.length).toBe(1)
  const made = await devnet.produceBlocks()
  sockets[0].listeners.message()
  await expect.poll(() => blocks.at(-1)).toEqual(made)
})

test('a socket that stays open and quiet is polled around, and replaced', async () => {
  const { devnet, chain, clock, sockets } = openChain()
  const blocks = collect(chain.blocks)
  for (let i = 0; i < 4; i++) {
    await devnet.produceBlocks()
    await clock.advance(1000)
  }
  expect(blocks.map(({ height }) => height)).toEqual(heightsFrom(1, 5))
  expect(sockets.map(({ closed }) => closed)).toEqual([true, false])
})

test('no height is skipped across an outage, which is logged once', async () => {
  const { devnet, chain, clock, sockets, node, logger } = openChain()
  const blocks = collect(chain.blocks)
  await clock.advance(0)
  node.down = true
  sockets[0].listeners.close()
  await devnet.produceBlocks(65)
  await clock.advance(20_000)
  expect(await chain.height()).toBe(1n)
  await clock.advance(20_000)
  await expect(chain.height()).rejects.toThrow(coded('rpc/unavailable'))
  node.down = false
  await clock.advance(1000)
  expect(blocks.map(({ height }) => height)).toEqual(heightsFrom(1, 66))
  expect([sockets.length, logger.lines.map(({ level }) => level)]).toEqual([2, ['warn', 'info']])
})

test('nothing is asked before the first use, and nothing is left running after close', async () => {
  const { chain, clock, sockets, http } = openChain()
  await clock.advance(5000)
  expect(http.sent).toEqual([])
  const blocks = chain.blocks.subscribe()
  await blocks.next()
  await clock.advance(0)
  await chain.close()
  await clock.advance(0)
  expect([(await blocks.next()).done, clock.pending(), sockets[0].closed]).toEqual([true, 0, true])
})

test('what cannot change is asked for once, what can once a block, and a failure is not kept', async () => {
  const { devnet, chain, node, queries } = openChain()
  const { address } = devnet.account('app')
  const ask = () =>
    Promise.all([
      chain.session({ applicationAddress: address, serviceId: 'echo', height: devnet.height() }),
      chain.publicKey(address),
      chain.application(address),
    ])
  node.down = true
  await expect(ask()).rejects.toThrow(coded(expect.stringMatching(/unavailable$/)))
  await new Promise(setImmediate)
  node.down = false
  const before = queries()
  await Promise.all([ask(), ask()])
  expect(queries() - before).toBe(3)
  await devnet.produceBlocks()
  await chain.height({ fresh: true })
  await ask()
  expect(queries() - before).toBe(4)
})

test('on real sockets, it follows blocks without polling, and finds a node that has restarted', async () => {
  const port = await freePorts()
  let devnet = await startDevnet({ port, blockMs: 20 })
  const chain = connectChain({
    rpcUrl: `tcp://127.0.0.1:${port}`,
    grpcUrl: `tcp://127.0.0.1:${port}`,
    pollMs: 3_600_000,
  })
  onTestFinished(() => Promise.all([chain.close(), devnet.close()]))
  const blocks = collect(chain.blocks)
  await expect.poll(() => blocks.length).toBeGreaterThan(5)
  const balance = () => chain.balance(devnet.account('spare').address)
  expect(await balance()).toBe(10n ** 15n)
  await devnet.close()
  await expect(balance()).rejects.toThrow(coded('query/unavailable'))
  devnet = await startDevnet({ port })
  expect(await balance()).toBe(10n ** 15n)
})

test('an address that is not a node is reported as such', async () => {
  await using other = await serve(async () => textResponse(200, '<html>'))
  const chain = connectChain({ rpcUrl: other.url, grpcUrl: other.url })
  onTestFinished(() => chain.close())
  await expect(chain.height()).rejects.toThrow(coded('rpc/unavailable', /not as CometBFT does/))
  await expect(chain.balance('pokt1')).rejects.toThrow(coded('query/unavailable'))
})
