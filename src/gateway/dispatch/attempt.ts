import { type Fault, faultOf } from '../../client/judge/failure.js'
import { RingsumError } from '../../errors/index.js'
import { type Clock, ignore, type Logger } from '../../internal/environment.js'
import type { GatewayObservation, RelayObservation } from '../observations.js'
import type { RelayEndpoint, StreamedResponse } from '../protocol.js'
import type { Finding } from '../service-types/service-type.js'
import type { Service } from '../services.js'

/** Where each attempt gets the controller that ends it. */
export interface Aborters {
  take(): AbortController
  /** Says that the attempt has ended, and left no stream behind. */
  giveBack(controller: AbortController): void
}

/** What every part of a gateway is given. */
export interface GatewayContext {
  clock: Clock
  logger: Logger
  /** From 0 up to 1. */
  roll(): number
  publish(observation: GatewayObservation): void
  aborters: Aborters
}

/** How one exchange ended: with a response, a fault, or both. */
export interface Attempt {
  endpoint: RelayEndpoint
  purpose: RelayObservation['purpose']
  durationMs: number
  response?: StreamedResponse
  error?: unknown
  fault?: Fault
  finding: Finding
}

export interface AttemptPlan {
  service: Service
  endpoint: RelayEndpoint
  purpose: RelayObservation['purpose']
  probe?: string
  timeoutMs: number
  signal?: AbortSignal
  send(limits: { timeoutMs: number; signal: AbortSignal }): Promise<StreamedResponse>
  inspect(response: StreamedResponse, askedAt: number): Finding
}

export const abandoned = (): RingsumError => new RingsumError('gateway/abandoned', 'The caller has gone.')

export const release = (response: StreamedResponse | undefined): void => void response?.rest?.return?.().catch(ignore)

const factsOf = ({ fault: _, ...facts }: Finding): Finding => facts

/** Sends, judges, and publishes what happened. It never rejects, and ends in time whatever the protocol does. */
export async function attempt(plan: AttemptPlan, { clock, publish, aborters }: GatewayContext): Promise<Attempt> {
  const { service, endpoint, purpose, probe, timeoutMs, signal } = plan
  const startedAt = clock.now()
  const ending = aborters.take()
  let stopWaiting: ((reason: unknown) => void) | undefined
  function end(reason: RingsumError): void {
    stopWaiting?.(reason)
    ending.abort(reason)
  }
  const leave = (): void => end(abandoned())
  const cancel = clock.after(timeoutMs, () =>
    end(new RingsumError('net/timeout', `${endpoint.supplier} did not answer within ${timeoutMs} ms.`)),
  )
  if (signal?.aborted) leave()
  signal?.addEventListener('abort', leave)

  let response: StreamedResponse | undefined
  let error: unknown
  let finding: Finding & { fault?: Fault }
  try {
    ending.signal.throwIfAborted()
    // This is `abortable` without its listener, which Node makes dear.
    response = await new Promise<StreamedResponse>((resolve, reject) => {
      stopWaiting = reject
      plan.send({ timeoutMs, signal: ending.signal }).then(resolve, reject)
    })
    finding = plan.inspect(response, startedAt)
  } catch (thrown) {
    error = thrown
    finding = { fault: faultOf(thrown) }
  }
  cancel()
  // A stream that goes on still ends when its caller goes.
  if (!response?.rest) {
    signal?.removeEventListener('abort', leave)
    aborters.giveBack(ending)
  }

  const { fault } = finding
  const facts = fault ? factsOf(finding) : finding
  const durationMs = clock.now() - startedAt
  const { id: serviceId } = service
  const status = response?.status
  publish({ kind: 'relay', serviceId, purpose, probe, endpoint, startedAt, durationMs, status, fault, facts })
  return { endpoint, purpose, durationMs, response, error, fault, finding }
}
