// Judges the reply to a caller's request by what the other endpoints say, and by what callers have been told.

import { isPlainCall } from '../../client/calls.js'
import { textOf } from '../../internal/bytes.js'
import { integerOf, textAt } from '../../internal/json-text.js'
import { orNothing } from '../../internal/or-nothing.js'
import type { RelayEndpoint, StreamedResponse } from '../protocol.js'
import { LATEST, STORED } from '../quality/heads.js'
import type { Finding, RequestTraits } from '../service-types/service-type.js'
import { FALLBACK } from './fallback.js'
import type { Job } from './job.js'

/** It is read from the text, since a whole block is too large to be worth parsing. */
function headIn({ status, body }: StreamedResponse, { shows }: RequestTraits): bigint | undefined {
  const text = shows && status === 200 ? orNothing(() => textAt(textOf(body), shows.path)) : undefined
  return integerOf(text?.replaceAll('"', ''))
}

/** Gives the function that judges each of a job's replies. No head may be below the one that was shown before now. */
export function inspectorFor(
  { service, request, isPinned }: Job,
  traits: RequestTraits,
): (endpoint: RelayEndpoint, response: StreamedResponse, askedAt: number) => Finding {
  const { quality, settings } = service
  const { call, url } = request
  const name = traits.shows?.name ?? traits.notBelow
  const floor = name && !isPinned ? quality.heads.get(name)?.value : undefined
  // By a path, or by a member that a node reads in another way than we do, a caller could have it speak of anything.
  const isPlain = call !== undefined && url === '/' && isPlainCall(call)

  return (endpoint, response, askedAt) => {
    const found = settings.type.inspectReply(request, response, { wordings: settings.errorWordings })
    const head = found.fault || (call && !isPlain) ? undefined : headIn(response, traits)
    const facts: Finding =
      isPlain && endpoint.supplier !== FALLBACK
        ? found
        : { fault: found.fault, made: found.made, mayChange: found.mayChange }
    if (found.fault) return facts

    const isAhead = (height: bigint | undefined): boolean =>
      quality.contradiction(endpoint, { height }, askedAt) === 'ahead'
    const isLatest = traits.shows?.name === LATEST || traits.shows?.name === STORED
    const verdict = quality.contradiction(endpoint, facts, askedAt) ?? (isLatest && isAhead(head) ? 'ahead' : undefined)
    const reached = facts.reached === undefined || isAhead(facts.reached) ? undefined : facts.reached
    const tip = isLatest && verdict !== 'ahead' ? head : facts.tip
    // An endpoint that is only ever asked for whole blocks would otherwise be judged stale on an old height.
    const height = facts.height ?? (isLatest && facts === found ? tip : undefined)
    // V8 would give a spread that gains fields a new hidden class each time.
    const finding = Object.assign({}, facts, { reached, head, tip, height })
    if (verdict !== 'wrong-chain' && head !== undefined && floor !== undefined && head < floor)
      return { ...finding, fault: { reason: 'behind' } }
    if (!verdict && found.asOf !== undefined && floor !== undefined && found.asOf < floor)
      return { ...finding, fault: { reason: 'behind', passable: true } }
    return verdict ? { ...finding, fault: { reason: verdict, passable: verdict !== 'wrong-chain' } } : finding
  }
}
