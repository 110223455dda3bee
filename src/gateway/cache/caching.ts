// Lets equal requests share a relay, and keeps the answers that cannot change.

import { isPlainCall } from '../../client/calls.js'
import { bytesToHex, textOf, utf8 } from '../../internal/bytes.js'
import { replaceAt, textAt } from '../../internal/json-text.js'
import { orNothing } from '../../internal/or-nothing.js'
import { sha256 } from '../../internal/sha256.js'
import { headerOf, textResponse } from '../../net/http.js'
import { idOf } from '../answers/calls.js'
import type { GatewayContext } from '../dispatch/attempt.js'
import { type Answerer, type Job, type Outcome, ownOutcome, traitsOf } from '../dispatch/job.js'
import type { RelayEndpoint } from '../protocol.js'
import { askInPassing } from '../quality/probe.js'
import { isSound } from '../quality/selection.js'
import type { RequestTraits, ServiceRequest } from '../service-types/service-type.js'
import type { Service } from '../services.js'
import { createFlights } from './flights.js'
import type { KeptAnswer } from './store.js'

/** An endpoint is asked for its finalized block no more often than this, and only while that could keep an answer. */
const FINALITY_MS = 15_000
/** These tell callers apart, and change no node's answer. Any other header is part of the question. */
const INERT_HEADERS =
  /^(accept(-language)?|content-type|user-agent|origin|referer|priority|dnt|pragma|cache-control|sec-.*|x-(request|correlation|trace|amzn-trace)-id|trace(parent|state)|baggage|sentry-trace|cf-.*|cdn-loop|via|solana-client)$/i
const KEPT_HEADERS = /^(content-type|(grpc-metadata-)?x-cosmos-block-height)$/i
const EMPTY = /^(null|""|"0x"|\[\s*\]|\{\s*\})?$/

/** What is the same in all requests that have the same answer, or nothing for one that must have a relay of its own. */
function keyOf({ call, method, url, headers, body }: ServiceRequest): string | undefined {
  const isOpen = call ? call.id !== undefined && isPlainCall(call) : method === 'GET' && body.length === 0
  if (!isOpen || /no-(cache|store)/i.test(headerOf(headers, 'cache-control') ?? '')) return undefined
  const asked = call ? [call.method, textAt(textOf(body), ['params']) ?? '[]'] : [headerOf(headers, 'accept')]
  return bytesToHex(sha256(utf8(JSON.stringify([url, asked, headers.filter(([name]) => !INERT_HEADERS.test(name))]))))
}

/** An id that a node might turn down must not spoil the answer for others. */
function withPlainId(request: ServiceRequest): ServiceRequest {
  const { call, body } = request
  return call ? { ...request, call: { ...call, id: 1 }, body: utf8(replaceAt(textOf(body), ['id'], '1')) } : request
}

function addressedTo(request: ServiceRequest, outcome: Outcome): Outcome {
  const { response } = outcome
  const text = request.call && response && orNothing(() => replaceAt(textOf(response.body), ['id'], idOf(request)))
  return text && response ? { ...outcome, response: { ...response, body: utf8(text) } } : outcome
}

function outcomeFrom({ text, headers = [] }: KeptAnswer, request: ServiceRequest, traits: RequestTraits): Outcome {
  const response = request.call
    ? textResponse(200, `{"jsonrpc":"2.0","id":${idOf(request)},"result":${text}}`, 'application/json')
    : { status: 200, headers, body: utf8(text) }
  return ownOutcome(traits, { response, cache: 'hit' })
}

/** What is to be kept of a reply, unless it is an error, empty, or not JSON. */
function contentOf(
  { response, finding }: Outcome,
  { call }: ServiceRequest,
): Pick<KeptAnswer, 'text' | 'headers'> | undefined {
  if (response?.status !== 200 || response.rest || !finding || finding.fault || finding.mayChange) return undefined
  const whole = textOf(response.body)
  const reply = headerOf(response.headers, 'content-encoding') ? undefined : orNothing(() => JSON.parse(whole))
  const text = call ? reply && textAt(whole, ['result']) : whole
  if (!reply || reply.error || EMPTY.test(text ?? '')) return undefined
  return call ? { text } : { text, headers: response.headers.filter(([name]) => KEPT_HEADERS.test(name)) }
}

export function caching(answer: Answerer, context: GatewayContext): Answerer {
  const { clock } = context
  const fly = createFlights<Outcome>(clock)
  /** Counts the writes, since a read that follows one must not share a relay that went before it. */
  const writes = new WeakMap<Service['quality'], number>()

  async function fetchAndKeep(job: Job, key: string, { keeps, lastBlock }: RequestTraits): Promise<Outcome> {
    const { service } = job
    const { quality, answers, settings } = service
    const probe = keeps?.finalityProbe
    const at = clock.now()
    /** What each endpoint held final before it was asked. One on a fork that is lost has not finalized that fork. */
    const finalized = new Map<string, bigint | undefined>()

    async function prepare(endpoint: RelayEndpoint): Promise<void> {
      const standing = quality.standingOf(endpoint)
      const isKnown = lastBlock !== undefined && lastBlock <= (standing.finalized ?? -1n)
      const isFirst = standing.finalityAskedAt === undefined
      if (probe && !isKnown && clock.now() - (standing.finalityAskedAt ?? 0) >= FINALITY_MS) {
        standing.finalityAskedAt = clock.now()
        const asking = askInPassing({ service, endpoint, probe }, context)
        if (isFirst) await asking
      }
      if (!finalized.has(endpoint.url)) finalized.set(endpoint.url, standing.finalized)
    }

    const outcome = await answer({
      ...job,
      request: withPlainId(job.request),
      signal: undefined,
      prepare: probe && prepare,
    })
    const { endpoint, finding } = outcome
    if (!keeps || !endpoint || !isSound(quality, endpoint, clock.now())) return outcome
    const block = lastBlock ?? finding?.reached
    const isFinal = !probe || (block !== undefined && block <= (finalized.get(endpoint.url) ?? -1n))
    const content = isFinal && contentOf(outcome, job.request)
    if (content)
      answers.keep({ ...content, key, at, supplier: endpoint.supplier, url: endpoint.url }, settings.cache.maxBytes)
    return outcome
  }

  async function shared(job: Job, key: string, traits: RequestTraits): Promise<Outcome> {
    const { service, request, payer, isPrivate } = job
    const { id, quality, answers, settings } = service
    // A caller that names an application which cannot pay is not served for nothing.
    const kept = traits.keeps && answers.get(key)
    if (kept && (payer === undefined || (await job.endpoints().then(Boolean, () => false))))
      return outcomeFrom(kept, request, traits)
    if (isPrivate) return { ...addressedTo(request, await fetchAndKeep(job, key, traits)), cache: 'miss' }

    // Nor may a caller who has heard of a block share a relay that was routed without it.
    const { heads } = quality
    const heard =
      traits.atHead && !traits.shows ? heads.newest() : heads.get(traits.shows?.name ?? traits.notBelow ?? '')?.value
    const moment = traits.shows ? `${heard}` : `${heard} ${writes.get(quality)}`
    const gatherMs = traits.shows ? settings.cache.gatherMs : 0
    const [outcome, isOwn] = await fly({ key: `${id} ${payer} ${key}`, moment, gatherMs }, () =>
      fetchAndKeep(job, key, traits),
    )
    if (isOwn) return { ...addressedTo(request, outcome), cache: 'miss' }
    // A stream has one reader.
    if (outcome.response?.rest) return answer(job)
    return { ...addressedTo(request, outcome), tried: [], retries: 0, hedge: 'no_hedge', cache: 'shared' }
  }

  return async (job) => {
    const { quality, settings } = job.service
    if (!settings.cache.enabled) return answer(job)
    const traits = traitsOf(job)
    if (!traits.repeatable) return answer(job).finally(() => writes.set(quality, (writes.get(quality) ?? 0) + 1))
    // Of any other API, it is not known that two equal requests have one answer.
    const key = job.isPinned || traits.method === undefined ? undefined : keyOf(job.request)
    return key ? shared(job, key, traits) : answer(job)
  }
}
