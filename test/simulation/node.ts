import { create } from '@bufbuild/protobuf'
import { Code, ConnectError } from '@connectrpc/connect'
import { HEIGHT_HEADER } from '../../src/cosmos/query.js'
import { contextFor, queryRoutes } from '../../src/devnet/queries.js'
import { rpcHandler } from '../../src/devnet/rpc.js'
import { admit, readTx } from '../../src/devnet/transactions.js'
import { RingsumError } from '../../src/errors/index.js'
import { text, utf8 } from '../support/bytes.js'

const ROUTES = queryRoutes()
const ROUTE_OF = new Map(ROUTES.map((route) => [route.method, route]))
const TIMEOUT_MS = 10_000

const plain = (status, words) => ({ status, headers: [], body: utf8(words) })
const refusal = (data) => plain(200, JSON.stringify({ error: { code: -32603, message: 'Internal error', data } }))

/** A full node that follows the devnet's ledger, with the faults that `faults` holds at the moment of each call. */
export function createNode(world, name) {
  const { ledger, time, random } = world
  const faults = new Set()
  const sockets = new Set()
  const find = (kind) => (faults.size === 0 ? undefined : [...faults].find((fault) => fault.kind === kind))
  const node = {
    name,
    faults,
    firstBlock: 1n,
    lacksIndex: false,
    discardsResponses: false,
    announce,
    serveRpc,
    serveGrpc,
    openSocket,
  }

  function heightOn(port) {
    const stuck = find('stuck')
    const behind = find('behind') ?? find(`${port} behind`)
    const height = stuck?.height ?? ledger.context().height - (behind?.blocks ?? 0n)
    return height > node.firstBlock ? height : node.firstBlock
  }

  function broadcast(bytes) {
    if (find('mempool full')) throw new Error('mempool is full: number of txs 5000 (max: 5000)')
    try {
      admit(ledger.contextAt(heightOn('rpc')) ?? ledger.context(), readTx(bytes), true)
    } catch ({ code, codespace, message }) {
      return { code, codespace, log: message }
    }
    if (find('drops transactions') || find('stuck')) return { code: 0 }
    if (!find('slow gossip')) return ledger.broadcast(bytes)
    time.after(random.between(0, 2 * world.blockMs), () =>
      Promise.resolve(bytes)
        .then(ledger.broadcast)
        .catch(() => {}),
    )
    return { code: 0 }
  }

  /** The ledger as one of the node's ports sees it. */
  function viewOn(port) {
    const has = (height) => height >= node.firstBlock && height <= heightOn(port)
    return {
      context: () => ledger.contextAt(heightOn(port)) ?? ledger.context(),
      contextAt: (height) => (has(height) ? ledger.contextAt(height) : undefined),
      block: (height) => (has(height) ? ledger.block(height) : undefined),
      tx: (hash) => [ledger.tx(hash)].find((tx) => tx && has(tx.height)),
      broadcast,
    }
  }
  const handleRpc = rpcHandler(viewOn('rpc'), ROUTES)
  const grpcView = viewOn('grpc')
  let tip = { height: 0n, answer: undefined }

  async function serveRpc(request) {
    const method = /"method":"(\w+)"/.exec(text(request.body.subarray(0, 64)))[1]
    if (find('down'))
      throw new RingsumError('net/unreachable', `${name} refused the connection.`, { details: { unsent: true } })
    if (find('frozen')) {
      await time.sleep(TIMEOUT_MS)
      throw new RingsumError('net/timeout', `${name} did not answer.`)
    }
    if (find('rate-limited') && random.chance(0.7)) return plain(429, 'Too Many Requests')
    if (find('tx rate-limited') && method === 'tx') return plain(429, 'Too Many Requests')
    // Most calls of a run are this one, so it takes no time and its answer is made once a block.
    if (method === 'abci_info') {
      if (tip.height !== heightOn('rpc')) tip = { height: heightOn('rpc'), answer: handleRpc(request) }
      return tip.answer
    }
    await time.sleep(random.between(1, 40))
    if (node.lacksIndex && method === 'tx') return refusal('transaction indexing is disabled')
    if (node.discardsResponses && method === 'block_results')
      return refusal('node is not persisting finalize block responses')
    const response = await handleRpc(request)
    if (method !== 'broadcast_tx_sync') return response
    world.happened('broadcast')
    return find('fails after taking') ? plain(502, 'Bad Gateway') : response
  }

  async function serveGrpc(method, header, input) {
    if (find('down') || find('grpc down') || (find('rate-limited') && random.chance(0.7)))
      throw new ConnectError(`${name} is unavailable`, Code.Unavailable)
    const isFrozen = find('frozen')
    await time.sleep(isFrozen ? TIMEOUT_MS : random.between(1, 20))
    if (isFrozen) throw new ConnectError('no answer', Code.DeadlineExceeded)
    const answered = new Headers()
    try {
      const context = contextFor(grpcView, header?.[HEIGHT_HEADER])
      answered.set(HEIGHT_HEADER, `${context.height}`)
      const message = create(method.output, ROUTE_OF.get(method).answer(create(method.input, input), context))
      return { stream: false, service: method.parent, method, message, header: answered, trailer: answered }
    } catch ({ rawMessage, code }) {
      answered.set('grpc-status', `${code}`)
      throw new ConnectError(rawMessage, code, answered)
    }
  }

  function openSocket(process) {
    const listeners = {}
    const socket = () => process.deliver(listeners.message)
    sockets.add(socket)
    return {
      addEventListener: (type, listener) => Object.assign(listeners, { [type]: listener }),
      send() {},
      close: () => sockets.delete(socket),
    }
  }

  function announce() {
    if (!find('down') && !find('frozen') && !find('stuck')) for (const socket of sockets) socket()
  }

  return node
}
