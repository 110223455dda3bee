import { setTimeout as sleep } from 'node:timers/promises'
import { RingsumError } from 'ringsum/errors'
import { jsonResponse } from 'ringsum/net'
import { text } from './bytes.js'
import { openFakeSuppliers, rpc } from './fake-suppliers.js'
import { toyChain } from './toy-chain.js'

/** A supplier of JSON-RPC whose node gives `answer(call)`, which is `{ result }` or `{ error }`. */
export const nodeOf = (answer) => ({
  rpcTypes: ['json_rpc'],
  async send({ body }) {
    const call = JSON.parse(text(body))
    return jsonResponse(200, { jsonrpc: '2.0', id: call.id, ...(await answer(call)) })
  },
})

/** The suppliers that got a method, once for each time. */
export const callsTo = (seen, method) =>
  seen.filter(({ body }) => body.includes(`"${method}"`)).map(({ supplier }) => supplier)

/** Asks so many times in turn, and gives the answers that differ. */
export async function repeat(times, ask) {
  const answers = new Set()
  for (let i = 0; i < times; i++) answers.add(JSON.stringify(await ask(i)))
  return [...answers].map((answer) => answer && JSON.parse(answer))
}

/**
 * A gateway before nodes of one toy chain, at height 100, once it has probed them. A node may have, and later be given:
 * `lag`, `maxRange`, `isDead`, `delayMs`, `answers` by method, and `before(call)`.
 */
export async function openToyNodes(nodes, service = {}, { chain = toyChain(100), ...options } = {}) {
  const supplierOf = (node) =>
    nodeOf(async (call) => {
      if (node.isDead) throw new RingsumError('net/unreachable', 'Refused.', { details: { unsent: true } })
      node.before?.(call)
      const reply = node.answers?.[call.method] ?? chain.answer(call.method, call.params, node)
      if (node.delayMs) await sleep(node.delayMs)
      return reply
    })
  const suppliers = Object.fromEntries(Object.entries(nodes).map(([name, node]) => [name, supplierOf(node)]))
  const opened = openFakeSuppliers(suppliers, { service: { probes: {}, ...service }, ...options })
  await opened.gateway.probe()
  opened.seen.length = 0
  return { ...opened, chain, ask: async (method, params) => (await opened.send(rpc(method, params))).json.result }
}
