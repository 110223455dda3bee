import { afterAll, beforeAll, expect } from 'vitest'
import { RELAY_PRICE } from '../support/network.js'

/** Starts a network for the tests of one `describe`, and returns a function that gives it. */
export function useNetwork(start, rules = {}) {
  let network = null
  beforeAll(async () => {
    network = await start(rules)
  })
  afterAll(() => network?.close())
  return () => network
}

/** Sends `count` requests, 16 at a time, and gives their results. */
export async function inParallel(count, send) {
  const results = []
  let next = 0
  const worker = async () => {
    while (next < count) results.push(await send(next++))
  }
  await Promise.all(Array.from({ length: 16 }, worker))
  return results
}

export const rpcCall = (id) => JSON.stringify({ jsonrpc: '2.0', id, method: 'ping' })

/** Sends JSON-RPC calls to a gateway, and checks that the backend saw each one. */
export function callThrough(url, count) {
  return inParallel(count, async (id) => {
    const reply = await (await fetch(url, { method: 'POST', body: rpcCall(id) })).json()
    expect(reply).toMatchObject({ result: { body: rpcCall(id) } })
  })
}

/** One claim was settled in full for this many relays, after one valid proof or none. */
export function expectPaid(outcome, relays, { proofRequired = true, value = BigInt(relays) * RELAY_PRICE } = {}) {
  expect(outcome).toMatchObject({
    settled: [{ num_relays: `${relays}`, claimed_upokt: `${value}upokt`, settled_upokt: `${value}upokt` }],
    slashed: [],
    proofStatuses: proofRequired ? [1] : [],
  })
}
