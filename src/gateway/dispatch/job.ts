import type { CacheResult, HedgeResult } from '../observations.js'
import type { RelayEndpoint, StreamedResponse } from '../protocol.js'
import type { Tried } from '../quality/selection.js'
import type { Finding, RequestTraits, ServiceRequest } from '../service-types/service-type.js'
import type { Service } from '../services.js'

/** One request, and where it may go. */
export interface Job {
  service: Service
  request: ServiceRequest
  /** Asked before each attempt, since a session may have ended. */
  endpoints(): Promise<readonly RelayEndpoint[]>
  isPinned: boolean
  /** The application that the caller named. */
  payer?: string
  /** This endpoint is asked first, if it is sound and able. */
  prefers?: Pick<RelayEndpoint, 'url' | 'rpcType'>
  /** It matters which endpoint answers, so the request shares no other caller's relay. */
  isPrivate?: boolean
  /** Runs once an endpoint is chosen, and before it is asked. It never rejects. */
  prepare?(endpoint: RelayEndpoint): Promise<void>
  signal?: AbortSignal
}

/** What became of a job: the response for the caller, or else an error. */
export interface Outcome {
  response?: StreamedResponse
  endpoint?: RelayEndpoint
  /** What the response shows. It has a fault if the response is only the best of several that had one. */
  finding?: Finding
  error?: unknown
  traits: RequestTraits
  /** Whether the caller may safely send it again. */
  isRetryable: boolean
  tried: readonly Tried[]
  retries: number
  hedge: HedgeResult
  cache?: CacheResult
}

/** Whether the caller is left with no usable answer. A node's error about the call itself is an answer. */
export const hasFailed = ({ response, finding }: Pick<Outcome, 'response' | 'finding'>): boolean =>
  !response || finding?.fault?.severity !== undefined || finding?.fault?.reason === 'broken'

/** One step on a request's way to the suppliers. It never rejects. */
export type Answerer = (job: Job) => Promise<Outcome>

export function traitsOf({ service, request }: Job): RequestTraits {
  const traits = service.settings.type.inspectRequest(request, { height: service.quality.consensus.height?.value })
  if (!request.call || /^\/(\?|$)/.test(request.url)) return traits
  // All that is known of blocks is of the chain at the root, and another path may lead to another chain.
  const { repeatable, archival, needs, method, keeps } = traits
  return {
    repeatable,
    archival,
    needs,
    method: method && `${request.url} ${method}`,
    keeps: keeps?.finalityProbe ? undefined : keeps,
  }
}

/** The outcome of a job for which the gateway made the answer itself. */
export const ownOutcome = (traits: RequestTraits, fields: Partial<Outcome>): Outcome => ({
  traits,
  isRetryable: true,
  tried: [],
  retries: 0,
  hedge: 'no_hedge',
  ...fields,
})
