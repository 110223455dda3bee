import { startAnvil } from '../support/anvil.js'
import { hex } from '../support/toy-chain.js'
import { post } from './suppliers.js'

const GENESIS_TIME = 1_700_000_000
export const EMITTER = `0x${'e1'.repeat(20)}`
/** Logs its first word of input as a topic. With no input, it reverts. */
const EMITTER_CODE = '0x3660095760006000fd5b60003560006000a100'
export const topicOf = (number) => `0x${number.toString(16).padStart(64, '0')}`

async function must(url, method, params) {
  const { result, error } = await post(url, method, params)
  if (error) throw new Error(`${method}: ${error.message}`)
  return result
}

/** A real anvil. Those that are given the same steps make the same chain, hash for hash. Eight blocks deep is final. */
export async function startChainNode(...flags) {
  const anvil = await startAnvil('--no-mining', '--timestamp', `${GENESIS_TIME}`, '--slots-in-an-epoch', '4', ...flags)
  const { url } = anvil
  const [from] = await must(url, 'eth_accounts')
  await must(url, 'anvil_setCode', [EMITTER, EMITTER_CODE])
  const node = {
    ...anvil,
    from,
    head: 0,
    /** A step takes `depth` blocks back, and adds `blocks`, each with a `serial` and the `topics` of its logs. */
    async apply({ depth = 0, blocks }) {
      if (depth > 0) await must(url, 'anvil_rollback', [depth])
      node.head -= depth
      for (const { serial, topics } of blocks) {
        const fees = { gas: hex(100_000), gasPrice: hex(10 ** 10) }
        for (const topic of topics)
          await must(url, 'eth_sendTransaction', [
            { from, to: EMITTER, value: hex(serial), data: topicOf(topic), ...fees },
          ])
        await must(url, 'evm_mine', [GENESIS_TIME + 12 * serial])
        node.head++
      }
    },
  }
  return node
}

/** Puts a node behind the limits that providers set: `maxRange` for logs, and the methods that are `off`. */
export function frontOf(node, { maxRange = Number.POSITIVE_INFINITY, off = /^$/ } = {}) {
  const numberOf = (block = 'latest') => (block === 'latest' ? node.head : Number(block))
  async function replyTo({ method, params }) {
    if (off.test(method))
      return { error: { code: -32601, message: `the method ${method} does not exist/is not available` } }
    if (method !== 'eth_getLogs' || params[0].blockHash) return post(node.url, method, params)
    const [from, to] = [numberOf(params[0].fromBlock), numberOf(params[0].toBlock)]
    if (to - from >= maxRange) return { error: { code: -32000, message: `exceed maximum block range: ${maxRange}` } }
    // Many clients cut a range short at their own head, and say nothing.
    if (from > node.head) return { result: [] }
    return post(node.url, method, [{ ...params[0], toBlock: hex(Math.min(to, node.head)) }])
  }
  return {
    socketUrl: node.url.replace('http', 'ws'),
    answer: async ({ call }) => ({ json: { ...(await replyTo(call)), jsonrpc: '2.0', id: call.id } }),
  }
}
