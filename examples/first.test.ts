// A first test of your own, with real relays and a real settlement. Run it with `npx vitest run`.
import { startTestNetwork } from 'ringsum/devnet/node'
import { expect, test } from 'vitest'

test('a relay is answered although a supplier is down, and is paid for', async () => {
  await using network = await startTestNetwork({ services: { greeter: () => new Response('hello') }, suppliers: 2 })
  await network.suppliers[0]?.setFault('down')

  const response = await network.client.fetch('/greeting')

  expect(await response.text()).toBe('hello')
  expect(await network.settle()).toMatchObject([{ outcome: 'settled', relays: 1n }])
})
