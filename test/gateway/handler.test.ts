import { getEventListeners } from 'node:events'
import { gatewayHandler } from 'ringsum/gateway/node'
import { textResponse } from 'ringsum/net'
import { listen } from 'ringsum/net/node'
import { Client } from 'undici'
import { expect, test } from 'vitest'

test("listeners that requests leave on a caller's signal do not pile up on its connection", async () => {
  const found = []
  async function stream(_, { signal }) {
    found.push(getEventListeners(signal, 'abort').length)
    signal.addEventListener('abort', () => {})
    return textResponse(200, 'ok')
  }
  const listener = await listen({ handler: gatewayHandler({ stream }) })
  const connection = new Client(listener.url)
  for (let i = 0; i < 3; i++) await (await connection.request({ method: 'GET', path: '/' })).body.text()
  await connection.close()
  await listener.close()
  expect(found).toEqual([0, 0, 0])
})
