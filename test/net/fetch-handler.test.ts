import { MemoryLevel } from 'memory-level'
import { createKms, openSignerState, signerApi } from 'ringsum/kms'
import { createSignerHandler } from 'ringsum/kms/node'
import { relayHandler } from 'ringsum/miner/node'
import { createFetchClient, textResponse } from 'ringsum/net'
import { toFetchHandler, toNodeHandler } from 'ringsum/net/node'
import { expect, test } from 'vitest'
import { text } from '../support/bytes.js'
import { openMarket } from '../support/market.js'

test("a relay is served through it, by the relayminer's own handler", async () => {
  const market = await openMarket()
  const handle = toFetchHandler(relayHandler(market.miner))
  const http = createFetchClient({ fetch: (url, init) => handle(new Request(url, init)) })
  expect((await market.client('app', { http }).relay({ body: 'hello' })).status).toBe(200)
  expect(await market.stored()).toBe(1)
})

test('a handler gets the method, the path and the body, and keeps its own limit', async () => {
  const echo = async ({ method, url, body }) => textResponse(201, `${method} ${url} ${text(body)}`)
  const handle = toFetchHandler(toNodeHandler(echo, { maxBodyBytes: 100_000 }))
  const send = (method, body) => handle(new Request('http://app.test/a?b=c', { method, body }))
  expect(await (await send('DELETE', 'x')).text()).toBe('DELETE /a?b=c x')
  expect(await (await send('GET')).text()).toBe('GET /a?b=c ')
  expect((await (await send('POST', 'x'.repeat(100_000))).text()).length).toBe(100_012)
  expect((await send('POST', 'x'.repeat(100_001))).status).toBe(413)
})

test('an answer streams, and its handler hears when the reader leaves', async () => {
  let hasLeft = false
  const handle = toFetchHandler((_, response) => {
    response.on('close', () => {
      hasLeft = true
    })
    response.write('first')
  })
  const reader = (await handle(new Request('http://app.test'))).body.getReader()
  expect([text((await reader.read()).value), hasLeft]).toEqual(['first', false])
  await reader.cancel()
  await expect.poll(() => hasLeft).toBe(true)
})

test('a signer with no callers still refuses a host that is not loopback', async () => {
  await using kms = await createKms({ keys: [], state: await openSignerState(new MemoryLevel()) })
  const handle = toFetchHandler(createSignerHandler({ kms, apis: [signerApi(kms)] }))
  const statusAt = async (host) => (await handle(new Request(`http://${host}/nowhere`))).status
  expect([await statusAt('localhost'), await statusAt('rebound.test')]).toEqual([404, 403])
})
