import { messageOf } from '../errors/index.js'
import { bytesToHex, utf8 } from '../internal/bytes.js'
import { disposable } from '../internal/disposable.js'
import { type Environment, silentLogger, systemClock, systemRandom } from '../internal/environment.js'
import { throttled } from '../internal/limiter.js'
import { parseHttpUrl } from '../net/http.js'
import { createFetchClient, type HttpClient } from '../net/index.js'
import type { Observable } from '../observable/index.js'
import type { DissentObservation, GatewayObservation, MessageObservation, RequestObservation } from './observations.js'
import { operatorOf } from './quality/operator.js'

const POSTS_AT_ONCE = 16
const MAX_WAITING = 16_384
const MAX_REPLY_BYTES = 65_536

/** Options of {@link createDataReporter}. */
export interface DataReporterOptions extends Environment {
  observations: Observable<GatewayObservation>
  url: string
  /** Default 20,000. */
  timeoutMs?: number
  /** Default: `fetch`. */
  http?: HttpClient
}

/** Posts records until it is closed. */
export interface DataReporter {
  /** How many records were never delivered. */
  lost(): number
  /** Records that are still waiting are lost. */
  close(): Promise<void>
}

function recordOf(seen: RequestObservation | MessageObservation, now: number): object {
  const request = seen.kind === 'request' ? seen : undefined
  const { startedAt = now, durationMs = 0, error } = request ?? {}
  const [start, end] = [startedAt, startedAt + durationMs].map((ms) => new Date(ms).toISOString())
  return {
    request_id: request?.requestId ?? bytesToHex(systemRandom(16)),
    portal_account_id: request?.portalAccountId,
    portal_application_id: seen.caller ?? request?.portalApplicationId,
    chain_id: seen.serviceId,
    chain_method: request?.method,
    protocol_application_public_key: seen.endpoint?.applicationAddress,
    relay_type: request ? 'ORGANIC' : 'WEBSOCKET',
    is_error: error !== undefined,
    error_type: error?.code,
    error_message: error?.message,
    relay_start_ts: start,
    relay_return_ts: end,
    relay_roundtrip_time: durationMs,
    request_data_size: seen.kind === 'request' ? seen.requestBytes : seen.bytes,
    date: start,
    ts: start,
    pokt_node_address: seen.endpoint?.supplier,
    pokt_node_domain: seen.endpoint && operatorOf(seen.endpoint.url),
  }
}

const evidenceOf = ({ serviceId, endpoint, method, at, dissent, majority }: DissentObservation): object => ({
  relay_type: 'DISSENT',
  chain_id: serviceId,
  chain_method: method,
  protocol_application_public_key: endpoint.applicationAddress,
  ts: new Date(at).toISOString(),
  pokt_node_address: endpoint.supplier,
  pokt_node_domain: operatorOf(endpoint.url),
  evidence: { dissent, majority },
})

/**
 * Posts one JSON record, with PATH's field names, for each request, message and dissent. When the receiver cannot keep
 * up the oldest records are dropped, and no relay waits.
 */
export function createDataReporter(options: DataReporterOptions): DataReporter & AsyncDisposable {
  const { timeoutMs = 20_000, http = createFetchClient(), clock = systemClock, logger = silentLogger } = options
  const url = parseHttpUrl(options.url).href
  const waiting = options.observations.subscribe({ pinned: true, bufferSize: MAX_WAITING })
  const warn = throttled(clock, (error: string) => logger.warn({ error }, 'cannot report a request'))
  const underWay = new Set<Promise<void>>()
  let failed = 0

  async function post(record: object): Promise<void> {
    const headers = [['content-type', 'application/json']] as const
    const request = { method: 'POST', url, headers, body: utf8(JSON.stringify(record)) }
    const problem = await http
      .send(request, { timeoutMs, maxBytes: MAX_REPLY_BYTES })
      .then(({ status }) => (status < 300 ? undefined : `status ${status}`), messageOf)
    if (problem === undefined) return
    failed++
    warn(problem)
  }

  void (async () => {
    for await (const seen of waiting) {
      if (seen.kind === 'relay' || seen.kind === 'socket') continue
      const posting = post(seen.kind === 'dissent' ? evidenceOf(seen) : recordOf(seen, clock.now())).finally(() =>
        underWay.delete(posting),
      )
      if (underWay.add(posting).size >= POSTS_AT_ONCE) await Promise.race(underWay)
    }
  })()

  return disposable<DataReporter>({
    lost: () => failed + waiting.dropped,
    async close() {
      waiting.unsubscribe()
      await Promise.all(underWay)
    },
  })
}
