export const hex = (n) => `0x${n.toString(16)}`

/** An EVM chain with one log in each block, and nodes on it that answer as geth does. */
export function toyChain(height = 10) {
  const blocks = []
  let made = 0
  function mine(count = 1) {
    for (let i = 0; i < count; i++) {
      const hash = `0x${(++made).toString(16).padStart(64, '0')}`
      blocks.push({ number: hex(blocks.length), hash, parentHash: blocks.at(-1)?.hash ?? `0x${'0'.repeat(64)}` })
    }
  }
  mine(height + 1)
  const logIn = ({ number, hash }) => ({ blockNumber: number, blockHash: hash, logIndex: '0x0', removed: false })

  /** A node that is behind cuts a range short without a word, as many do. */
  function answer(method, [first] = [], { lag = 0, maxRange = Number.POSITIVE_INFINITY } = {}) {
    const known = blocks.slice(0, blocks.length - lag)
    const head = known.length - 1
    const numberOf = (tag = 'latest') => ({ latest: head, finalized: Math.max(0, head - 5) })[tag] ?? Number(tag)
    if (method === 'eth_chainId') return { result: '0x1' }
    if (method === 'eth_blockNumber') return { result: hex(head) }
    if (method === 'eth_getBlockByNumber') return { result: known[numberOf(first)] ?? null }
    if (method === 'eth_getBlockByHash') return { result: known.find(({ hash }) => hash === first) ?? null }
    if (method !== 'eth_getLogs') return { error: { code: -32601, message: `the method ${method} does not exist` } }
    if (first.address === 'nonsense') return { error: { code: -32602, message: 'invalid argument 0: invalid address' } }
    if (first.blockHash) {
      const block = known.find(({ hash }) => hash === first.blockHash)
      return block ? { result: [logIn(block)] } : { error: { code: -32000, message: 'unknown block' } }
    }
    const [from, to] = [numberOf(first.fromBlock), numberOf(first.toBlock)]
    if (to - from >= maxRange) return { error: { code: -32000, message: `exceed maximum block range: ${maxRange}` } }
    return { result: known.slice(from, to + 1).map(logIn) }
  }

  return {
    blocks,
    mine,
    answer,
    logs: (from, to = blocks.length - 1) => blocks.slice(from, to + 1).map(logIn),
    /** Replaces the last blocks with as many others. */
    reorganise(depth) {
      blocks.length -= depth
      mine(depth)
    },
  }
}
