// The same for CometBFT's RPC and the Cosmos SDK's REST. One real node stands behind every supplier, and each supplier
// shows a part of it.

import { isDeepStrictEqual } from 'node:util'
import { createTransactor, MsgSendSchema, packMessage } from 'ringsum/cosmos'
import { createSecp256k1Signer } from 'ringsum/keys'
import { expect } from 'vitest'
import { createRandom } from '../simulation/random.js'
import { openSocket, openSuppliers, post } from './suppliers.js'

const CALLS_A_ROUND = 50
const HEIGHT_HEADER = 'x-cosmos-block-height'
const BLOCKS = '/cosmos/base/tendermint/v1beta1/blocks'
const NEVER = '999999999'

async function get(url, height) {
  const response = await fetch(url, { headers: height ? { [HEIGHT_HEADER]: `${height}` } : {} })
  const at = response.headers.get(`grpc-metadata-${HEIGHT_HEADER}`)
  return {
    status: response.status,
    headers: at ? { [`grpc-metadata-${HEIGHT_HEADER}`]: at } : {},
    json: await response.json(),
  }
}

const internal = (data) => ({ error: { code: -32603, message: 'Internal error', data } })

/** A node that is `lag` blocks behind gets the real node's own words for a height that it has not reached. */
function frontOf({ rpcUrl, restUrl }, world, { lag = 0, lowest = 1, hasIndex = true } = {}) {
  const tip = () => world.height - lag
  const pruned = (height) => `height ${height} is not available, lowest height is ${lowest}`

  async function overRpc({ method, params }) {
    const height = Number(params?.height ?? (Array.isArray(params) && /^block/.test(method) ? params[0] : 0))
    if (/^tx/.test(method) && !hasIndex) return internal('transaction indexing is disabled')
    if (height && height < lowest) return internal(pruned(height))
    if (lag && height > tip()) return post(rpcUrl, method, { height: NEVER })
    if (lag && !height && method === 'block') return post(rpcUrl, method, { height: `${tip()}` })
    const reply = await post(rpcUrl, method, params)
    if (!lag || reply.error) return reply
    const { result } = reply
    if (method === 'status') result.sync_info.latest_block_height = `${tip()}`
    if (method === 'tx' && result.height > tip()) return internal(`tx (${result.hash}) not found`)
    if (method === 'block_by_hash' && result.block?.header.height > tip()) result.block = null
    if (method !== 'tx_search') return reply
    const txs = result.txs.filter((tx) => tx.height <= tip())
    return { result: { txs, total_count: `${txs.length}` } }
  }

  async function overRest(url, headers) {
    const inPath = /\/blocks\/(\d+)/.exec(url)?.[1]
    const height = Number(inPath ?? headers[HEIGHT_HEADER] ?? 0)
    if (height && height < lowest) return { status: 500, json: { code: 2, message: pruned(height) } }
    if (!lag) return get(restUrl + url, headers[HEIGHT_HEADER])
    if (url.startsWith(BLOCKS)) return get(`${restUrl}${BLOCKS}/${height > tip() ? NEVER : height || tip()}`)
    return get(restUrl + url, height > tip() ? NEVER : height || tip())
  }

  return {
    socketUrl: `${rpcUrl.replace('http', 'ws')}/websocket`,
    answer: async ({ call, url, headers }) =>
      call ? { json: { ...(await overRpc(call)), jsonrpc: '2.0', id: call.id } } : overRest(url, headers),
  }
}

/** `send` makes one transaction, and resolves to its hash once it is in a block. */
export async function compareWithCosmos({ seed, rounds, cache, node, send }) {
  const random = createRandom(seed)
  const { rpcUrl, restUrl } = node
  const trueHeight = async () => Number((await post(rpcUrl, 'abci_info')).result.response.last_block_height)
  const hashes = [await send()]
  await expect.poll(trueHeight, { timeout: 120_000 }).toBeGreaterThan(7)
  const world = { height: await trueHeight() }
  const fronts = [{}, {}, { lag: 2 }, { lag: 1, hasIndex: false }, { lowest: world.height - 2 }].map((traits) =>
    frontOf(node, world, traits),
  )
  await using market = await openSuppliers(fronts, ['comet_bft', 'rest', 'websocket'], {
    type: 'cosmos',
    cache: { enabled: cache },
  })
  const socket = await openSocket(market.url)
  const subscribe = async (query) => (await socket.ask('subscribe', { query })).id
  const [blocks, transactions] = [
    await subscribe("tm.event='NewBlock'"),
    await subscribe("tm.event='Tx' AND message.module='bank'"),
  ]
  const tally = { calls: 0, errors: [], wrong: [], deaths: 0 }
  let shown = 0

  const near = () => `${world.height - random.pick([0, 0, 1, 2, random.between(0, world.height - 2)])}`
  const rpc = (method, params) => {
    const isOverSocket = random.chance(0.2)
    const ask = async (url) => {
      const { result, error } = await (isOverSocket && url === market.url
        ? socket.ask(method, params)
        : post(url, method, params))
      return { result, error }
    }
    return { name: `${method} ${JSON.stringify(params)}`, through: () => ask(market.url), direct: () => ask(rpcUrl) }
  }
  const rest = (path, height) => {
    const ask = (url) =>
      get(url + path, height).then(({ status, json }) => (status === 200 ? { result: json } : { error: json }))
    return { name: `${path} ${height}`, through: () => ask(market.url), direct: () => ask(restUrl) }
  }
  const base64Of = (hash) => Buffer.from(hash, 'hex').toString('base64')
  const kinds = [
    () => ({ ...rpc('status', {}), headIn: ({ sync_info }) => sync_info.latest_block_height }),
    () => ({ ...rpc('block', {}), headIn: ({ block }) => block.header.height }),
    () => ({ ...rest(`${BLOCKS}/latest`), headIn: ({ block }) => block.header.height }),
    () => rpc('block', { height: near() }),
    () => rpc('block_results', { height: near() }),
    () => rpc('validators', { height: near() }),
    () => rpc('tx', { hash: base64Of(random.pick(hashes.slice(-2))) }),
    () => rpc('tx', { hash: base64Of('00'.repeat(32)) }),
    // The node indexes a block a moment after it has committed it.
    () => rpc('tx_search', { query: `tx.height<=${near() - 1}`, per_page: '100', order_by: 'asc' }),
    () => rest(`${BLOCKS}/${near()}`),
    () => rest(`/cosmos/bank/v1beta1/balances/${node.payee}`, near()),
    () => rest('/cosmos/bank/v1beta1/balances/nonsense', near()),
  ]

  async function check({ name, through, direct, headIn }) {
    const floor = shown
    const reply = await through()
    const head = headIn && reply.result && Number(headIn(reply.result))
    tally.calls++
    shown = Math.max(shown, head || 0)
    const isRight = headIn
      ? head >= floor && head <= (await trueHeight()) + 1
      : isDeepStrictEqual(reply, await direct())
    if (!isRight)
      (reply.error ? tally.errors : tally.wrong).push({ name, floor, reply: JSON.stringify(reply).slice(0, 300) })
  }

  let sending = Promise.resolve()
  for (let round = 0; round < rounds; round++) {
    if (round % 4 === 0) sending = sending.then(send).then((hash) => hashes.push(hash))
    world.height = await trueHeight()
    await market.advance()
    const calls = Array.from({ length: CALLS_A_ROUND }, () => random.pick(kinds)())
    const dying = round % 3 === 1 ? random.pick(fronts.slice(1)) : undefined
    dying?.setDead(!dying.isDead)
    tally.deaths += Number(dying?.isDead === true)
    async function caller() {
      for (let next = calls.pop(); next; next = calls.pop()) await check(next)
    }
    await Promise.all([caller(), caller(), caller(), caller()])
  }
  await sending

  const eventsOf = (name) => socket.events.filter(({ id }) => id === name).map(({ result }) => result)
  await expect.poll(() => eventsOf(transactions).map(({ events }) => events['tx.hash'][0])).toEqual(hashes.slice(1))
  const heights = eventsOf(blocks).map(({ data }) => Number(data.value.block.header.height))
  expect([socket.closedFor, heights]).toEqual([undefined, heights.map((_, i) => heights[0] + i)])
  socket.close()
  return tally
}

/** Keeps every supplier away while a transaction lands. Gives the events of that time, as they came live and as caught up. */
export async function eventsAcrossOutage({ node, send }) {
  const front = frontOf(node, {})
  await using market = await openSuppliers([front], ['comet_bft', 'websocket'], { type: 'cosmos', timeoutMs: 60_000 })
  const sockets = [await openSocket(front.socketUrl), await openSocket(market.url)]
  for (const socket of sockets)
    for (const kind of ['NewBlock', 'NewBlockHeader', 'Tx'])
      await socket.ask('subscribe', { query: `tm.event='${kind}'` })
  const [live, caughtUp] = sockets
  await expect.poll(() => caughtUp.events.length).toBeGreaterThan(1)
  front.isMute = true
  const hash = await send()
  const { height } = (await post(node.rpcUrl, 'tx', { hash: Buffer.from(hash, 'hex').toString('base64') })).result
  const heightOf = ({ data: { value } }) => (value.block?.header ?? value.header ?? value.TxResult).height
  const ofThatBlock = ({ events }) =>
    events.filter(({ result }) => heightOf(result) === height).toSorted((a, b) => a.id - b.id)
  await expect.poll(() => ofThatBlock(live)).toHaveLength(3)
  expect(ofThatBlock(caughtUp)).toEqual([])
  front.setDead(true)
  front.setDead(false)
  front.isMute = false
  await expect.poll(() => ofThatBlock(caughtUp)).toHaveLength(3)
  for (const socket of sockets) socket.close()
  return sockets.map(ofThatBlock)
}

/** The node of a real network, and a way to put a transaction on its chain. */
export function realCosmosNode({ chain, rpcUrl: given, keys: { spare, app } }) {
  const rpcUrl = given.replace('tcp:', 'http:')
  const restUrl = `http://127.0.0.1:${Number(new URL(rpcUrl).port) + 3}`
  const transactor = createTransactor({ node: chain, signer: createSecp256k1Signer(spare) })
  const gift = packMessage(MsgSendSchema, {
    fromAddress: spare.address,
    toAddress: app.address,
    amount: [{ denom: 'upokt', amount: '1' }],
  })
  return {
    node: { rpcUrl, restUrl, payee: app.address },
    send: async () =>
      (await transactor.send({ messages: [gift], timeoutHeight: (await chain.height({ fresh: true })) + 40n })).hash,
  }
}
