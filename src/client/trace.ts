import type { Chain } from '../chain/index.js'
import { RingsumError } from '../errors/index.js'
import { bytesToHex as hex, textOf } from '../internal/bytes.js'
import { addressOf } from '../keys/address.js'
import type { HttpClient } from '../net/index.js'
import { meetsTarget, mineRelay } from '../relay/index.js'
import type { RingSigner } from '../ring/index.js'
import type { SessionHeader } from '../session/index.js'
import { createRelayClient } from './client.js'
import type { Endpoint } from './endpoints.js'
import type { RelayResult } from './exchange.js'
import type { RelayOptions } from './types.js'

/** Enough to see what a reply is, without flooding a terminal. The step's facts have all of it. */
const SHOWN_BODY_LENGTH = 2000

/** One step that succeeded: a line for people, and its facts for programs. */
export interface RelayStep {
  step: 'session' | 'supplier' | 'ring' | 'reply' | 'signature' | 'difficulty'
  text: string
  facts: Record<string, unknown>
}

/** Options of {@link traceRelay}. */
export interface TraceOptions {
  chain: Chain
  http: HttpClient
  signer: RingSigner
  request: Omit<RelayOptions, 'select'>
  /** An operator of the session. Default: the first. */
  supplier?: string
  /** Takes the place of the staked one. */
  url?: string
  report(step: RelayStep): void
}

function watchSessions({ chain, report }: TraceOptions): Chain {
  async function session(wish: Parameters<Chain['session']>[0]): ReturnType<Chain['session']> {
    const found = await chain.session(wish)
    const { sessionId, serviceId, applicationAddress } = found.header
    const { sessionStartBlockHeight: startHeight, sessionEndBlockHeight: endHeight } = found.header
    const suppliers = found.suppliers.map(({ operatorAddress }) => operatorAddress)
    report({
      step: 'session',
      text: `${sessionId}: "${serviceId}" for ${applicationAddress}, heights ${startHeight} to ${endHeight}`,
      facts: { sessionId, serviceId, applicationAddress, startHeight, endHeight, suppliers },
    })
    return found
  }
  return { ...chain, session }
}

const watchRings = ({ signer, report }: TraceOptions): RingSigner => ({
  publicKey: signer.publicKey,
  async sign(wish) {
    const signature = await signer.sign(wish)
    const facts = { signer: addressOf(signer.publicKey), members: wish.ring.map((key) => addressOf(key)) }
    report({ step: 'ring', text: `signed by ${facts.signer}, in the ring ${facts.members.join(', ')}`, facts })
    return signature
  },
})

function choose(endpoints: readonly Endpoint[], { supplier, url, report }: TraceOptions): Endpoint {
  const staked = endpoints.find(({ operatorAddress }) => !supplier || operatorAddress === supplier.toLowerCase())
  if (!staked) {
    const others = [...new Set(endpoints.map(({ operatorAddress }) => operatorAddress))].join(', ')
    const message = `${supplier} has no ${endpoints[0]?.rpcType} endpoint in this session. These have: ${others}.`
    throw new RingsumError('client/no-endpoint', message)
  }
  const endpoint = { ...staked, url: url ?? staked.url }
  const text = `${endpoint.operatorAddress}, ${endpoint.rpcType} at ${endpoint.url}${url ? ` in place of ${staked.url}` : ''}`
  report({ step: 'supplier', text, facts: { ...endpoint, stakedUrl: staked.url } })
  return endpoint
}

/** The client gives a result only once the signature and the payload's hash have passed. */
function reportAnswer({ status, headers, body: bytes, endpoint, relay }: RelayResult, { report }: TraceOptions): void {
  const body = textOf(bytes)
  const shown = body.length > SHOWN_BODY_LENGTH ? `${body.slice(0, SHOWN_BODY_LENGTH)}...` : body.trimEnd()
  report({ step: 'reply', text: `status ${status}, ${bytes.length} bytes: ${shown}`, facts: { status, headers, body } })
  const payloadHash = hex(relay.response.payloadHash)
  const covered = payloadHash ? 'and the payload matches its signed hash' : 'over the whole payload, which has no hash'
  report({
    step: 'signature',
    text: `verified as that of ${endpoint.operatorAddress}, ${covered}`,
    facts: { verified: true, payloadHash },
  })
}

async function reportDifficulty({ relay }: RelayResult, { chain, report }: TraceOptions): Promise<void> {
  const header = relay.request.meta?.sessionHeader as SessionHeader
  const { targetHash } = await chain.miningTerms({
    serviceId: header.serviceId,
    height: header.sessionStartBlockHeight,
  })
  const { hash } = mineRelay(relay)
  const met = meetsTarget(hash, targetHash)
  report({
    step: 'difficulty',
    text: `the relay's hash ${hex(hash)} ${met ? 'meets the target' : 'misses the target, as some must: those that meet it pay for the rest'}`,
    facts: { met, relayHash: hex(hash), targetHash: hex(targetHash) },
  })
}

/**
 * Sends one paid relay, and reports each step as the client takes it. A step's text may hold what a supplier wrote.
 * @throws what a client's `relay` throws, and `relay/backend-failed` for a status of 500 or more.
 * @example
 * import { traceRelay } from 'ringsum/client'
 * import { createFetchClient } from 'ringsum/net'
 * import { createRingSigner } from 'ringsum/ring'
 *
 * const options = { chain, http: createFetchClient(), signer: createRingSigner({ secretKey }) }
 * await traceRelay({ ...options, request: { path: '/health' }, report: ({ step, facts }) => console.log(step, facts) })
 */
export async function traceRelay(options: TraceOptions): Promise<void> {
  const client = createRelayClient({
    chain: watchSessions(options),
    signer: watchRings(options),
    http: options.http,
    // A URL that the user typed may lead anywhere. One that a stranger staked may not.
    allowPrivateEndpoints: options.url === undefined ? undefined : true,
  })
  const result = await client.relay({ ...options.request, select: (endpoints) => choose(endpoints, options) })
  reportAnswer(result, options)
  if (result.status >= 500)
    throw new RingsumError(
      'relay/backend-failed',
      `The backend answered with status ${result.status}, which is not paid.`,
    )
  await reportDifficulty(result, options)
}
