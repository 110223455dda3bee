import { difficultyAt } from '../../src/devnet/difficulty.js'
import { sessionOf } from '../../src/devnet/sessions.js'
import { Rejection } from '../../src/devnet/state.js'
import {
  decodeHttpResponse,
  encodeHttpRequest,
  meetsTarget,
  mineRelay,
  signRelayRequest,
} from '../../src/relay/index.js'
import { decodeRelayResponse, encodeRelayRequest } from '../../src/relay/wire/codec.js'
import { gatewaysAt } from '../../src/session/index.js'

async function sendRelay(world) {
  const { time, random, ledger, accounts, engine, history } = world
  const context = ledger.context()
  const application = accounts.get(random.pick(world.applications))
  const { header, suppliers, application: staked } = sessionOf(context, application.address, 'echo', context.height)
  const gateway = accounts.get('gateway')
  const delegates = gatewaysAt(staked, header.sessionEndBlockHeight).includes(gateway.address)
  const { publicKey, secretKey } = delegates && random.chance(0.7) ? gateway : application
  const body = new Uint8Array(random.chance(0.02) ? random.pick([40_000, 40_000, 520_000]) : random.between(1, 200))
  const { operatorAddress } = random.pick(suppliers)
  const request = await signRelayRequest({
    sessionHeader: header,
    supplierOperatorAddress: operatorAddress,
    payload: encodeHttpRequest({ method: 'POST', url: 'http://supplier.test', headers: [], body }),
    ring: [application.publicKey, publicKey],
    signer: { publicKey, sign: async ({ digest, ring }) => engine.signRing({ digest, ring, secretKey }) },
  })
  const { targetHash } = difficultyAt(context, 'echo', header.sessionStartBlockHeight)

  // Some callers lose their connection, and send the same bytes again.
  for (let tries = random.pick([1, 1, 1, 1, 2]); tries > 0; tries--) {
    const replica = random.pick(world.replicas)
    const { miner, process } = replica
    const relay = { header, operatorAddress, replica, sentAt: time.now(), refusal: 'no answer' }
    history.relays.push(relay)
    if (!miner) continue
    const response = decodeRelayResponse(await process.io(() => miner.serve(encodeRelayRequest(request))))
    relay.refusal = response.relayMinerError?.message
    if (relay.refusal) continue
    const { bytes, hash } = mineRelay({ request, response })
    const isPayable = decodeHttpResponse(response.payload).status < 500 && meetsTarget(hash, targetHash)
    Object.assign(relay, { bytes, isPayable, answeredAt: time.now(), height: ledger.context().height })
  }
}

/** Plans relays for the next `spanMs`, some alone and some in bursts that share a write. */
export function planTraffic(world, spanMs) {
  const { time, random, operators } = world
  // An application that has unstaked has no session.
  const send = () => sendRelay(world).catch((error) => error instanceof Rejection || world.fail(error))
  for (let count = random.between(4, 14) + 2 * operators.length; count > 0; count--) {
    const at = random.between(0, spanMs)
    for (let burst = random.pick([1, 1, 1, 4]); burst > 0; burst--) time.after(at, send)
  }
}
