import { expect, onTestFinished, test } from 'vitest'
import { gatewayWith } from '../../src/gateway/gateway.js'
import { createAborterPool } from '../../src/gateway/server/aborters.js'
import { utf8 } from '../support/bytes.js'
import { answering, openFakeSuppliers, rpc } from '../support/fake-suppliers.js'

/** The signals that a supplier is given for some requests in turn, by a gateway with a server's pool. */
async function signalsOf(...supplier) {
  const signals = []
  const send = (request, { signal }) => supplier[signals.push(signal) - 1](request, signal)
  const endpoint = { supplier: 'a', url: 'https://rpc.a.test', rpcType: 'json_rpc', send }
  const gateway = gatewayWith(createAborterPool(), {
    protocol: { services: async () => ['eth'], endpoints: async () => [endpoint] },
    services: { eth: { type: 'generic', timeoutMs: 200, probes: { enabled: false } } },
  })
  onTestFinished(() => gateway.close())
  for (const _ of supplier) await gateway.stream({ method: 'POST', url: '/eth', headers: [], body: utf8(rpc('send')) })
  return signals
}

const answers = answering('0x1')

test('in a server, a signal serves one relay after another until it is aborted', async () => {
  const [first, timedOut, next] = await signalsOf(answers, () => new Promise(() => {}), answers)
  expect(timedOut).toBe(first)
  expect([timedOut.aborted, next.aborted]).toEqual([true, false])
})

test('a signal that is still listened to, or whose stream goes on, is not lent again', async () => {
  function listens(request, signal) {
    signal.addEventListener('abort', () => {})
    return answers(request)
  }
  const streams = async (request) => ({ ...(await answers(request)), rest: (async function* () {})() })
  expect(new Set(await signalsOf(listens, streams, answers)).size).toBe(3)
})

test("a user's protocol gets a new signal for each relay", async () => {
  const signals = new Set()
  const { send } = openFakeSuppliers({ a: (request, { signal }) => signals.add(signal) && answers(request) })
  for (const id of [1, 2, 3]) await send(rpc('eth_gasPrice', [], id))
  expect(signals.size).toBe(3)
})
