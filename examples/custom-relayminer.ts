// A relayminer from the SDK's parts, whose service is a function and not a backend.
import { fromBinary, toBinary } from '@bufbuild/protobuf'
import { MemoryLevel } from 'memory-level'
import { createRelayClient } from 'ringsum/client'
import { createDevnet } from 'ringsum/devnet'
import { createSecp256k1Signer } from 'ringsum/keys'
import { createAuthenticator, createMeter, createMiner, createSessionManager, openRelayStore } from 'ringsum/miner'
import { type HttpHandler, textResponse } from 'ringsum/net'
import { listen, toNodeHandler } from 'ringsum/net/node'
import {
  decodeHttpRequest,
  encodeHttpResponse,
  RelayRequestSchema,
  RelayResponseSchema,
  signRelayResponse,
} from 'ringsum/relay'
import { createRingSigner } from 'ringsum/ring'

await using devnet = createDevnet({ blockMs: 'manual' })
const { chainId } = devnet
await using chain = devnet.connect()
const signer = createSecp256k1Signer(devnet.account('supplier'))
const store = await openRelayStore(new MemoryLevel()) // on a real network, openDatabase from ringsum/store/node
const authenticator = createAuthenticator({ chain })
const meter = createMeter({ store })
const miner = createMiner({ chain, chainId, store })

const serve: HttpHandler = async ({ body }) => {
  const request = fromBinary(RelayRequestSchema, body)
  const admission = await authenticator.authenticate(request)
  if (admission.operatorAddress !== devnet.account('supplier').address) return textResponse(403, 'Not our relay.')
  if (!(await meter.charge(admission))) return textResponse(429, 'The budget is spent.')
  const shouted = new TextDecoder().decode(decodeHttpRequest(request.payload).body).toUpperCase()
  const payload = encodeHttpResponse(textResponse(200, shouted))
  const response = await signRelayResponse({ sessionHeader: admission.header, payload, signer })
  await miner.mine(admission, { request, response }) // stored: now reply
  return { status: 200, headers: [], body: toBinary(RelayResponseSchema, response) }
}
await using listener = await listen({ handler: toNodeHandler(serve, { maxBodyBytes: 2 ** 16 }) })
devnet.setSupplierUrl('supplier', listener.url)
await using sessions = createSessionManager({ chain, chainId, store, signers: [signer] })

const client = createRelayClient({ chain, signer: createRingSigner(devnet.account('app')) })
console.log(await (await client.fetch('/', { method: 'POST', body: 'hello' })).text())

await devnet.produceBlocks(9)
const timer = setInterval(devnet.produceBlocks, 400)
for await (const { state } of sessions.events.subscribe({ signal: AbortSignal.timeout(30_000) })) {
  console.log(state)
  if (state === 'claimed') break
}

clearInterval(timer)
