import { isRingsumError, messageOf, type RingsumError } from '../../errors/index.js'
import type { Clock, Logger } from '../../internal/environment.js'
import { throttled } from '../../internal/limiter.js'
import type { Signer } from '../../keys/signer.js'
import {
  type RelayRequest,
  type RelayResponse,
  type RpcType,
  type SignedRelay,
  signRelayResponse,
} from '../../relay/index.js'
import { encodeRefusal, isRefusalCode, type RefusalCode } from '../../relay/refusals.js'
import { decodeRelayRequest } from '../../relay/wire/codec.js'
import { refusal } from '../refusal.js'
import type { SessionKey } from '../store/store.js'
import type { Admission, Authenticator } from './authenticator.js'
import type { Catalog } from './catalog.js'
import type { Charge, Meter } from './meter.js'
import type { MinedRelay, Miner } from './miner.js'
import { createReplayGuard } from './replays.js'
import type { Service } from './services.js'

/** A relay that was verified, and answered with a signed response. For a stream, that is its first frame. */
export interface ServedRelay extends SessionKey, SignedRelay {
  /** The backend's; 101 for a WebSocket message. */
  status: number
  /** It was past the application's budget, and so unpaid. */
  overServiced: boolean
  requestBytes: number
  durationMs: number
  /** The parts of the duration that went on checks and on the backend. The rest went on signing and storing. */
  admissionMs: number
  backendMs: number
}

/** A request that got an error in place of a response. */
export interface RefusedRelay {
  /** A `miner/` code. */
  code: string
  /** These two are set only if they are ours, so that a stranger cannot invent labels for metrics. */
  serviceId?: string
  operatorAddress?: string
}

/** How a request arrived. */
export interface ServeOptions {
  /** From the `Rpc-Type` header. */
  rpcType?: RpcType
  /** The services offered where it arrived. Default: all. */
  services?: readonly string[]
  /** Told a refusal's `miner/` code and the HTTP status that suits it, before the refusal is given as the answer. */
  onRefusal?(status: number, code: string): void
  /** Asked just before the backend is. A relay whose sender has left is refused, and costs its application nothing. */
  hasLeft?(): boolean
}

export interface RelayParts {
  /** The present one. A relay keeps the service and key that it was admitted with. */
  catalog(): Catalog
  /** Rejects while a relay could not be kept, or would never be claimed. */
  requireReady(): Promise<void>
  authenticator: Authenticator
  meter: Meter
  miner: Miner
  onServed(relay: ServedRelay): void
  onMined(relay: MinedRelay): void
  onRefused(relay: RefusedRelay): void
  clock: Clock
  logger: Logger
}

/** A verified request, and its price held from the budget. */
export interface Ticket {
  request: RelayRequest
  requestBytes: number
  service: Service
  signer: Signer<'secp256k1'>
  admission: Admission
  /** Its holder calls this at the end, if it is still there: earning the price takes it away. */
  refund: (() => void) | undefined
  startedAt: number
  admittedAt: number
}

/** What every transport does with a relay, in this order. */
export interface RelaySteps {
  decode(bytes: Uint8Array): RelayRequest
  admit(request: RelayRequest, requestBytes: number, offered?: readonly string[]): Promise<Ticket>
  /** Another ticket for a request that was verified earlier. */
  renew(ticket: Ticket): Promise<Ticket>
  sign(ticket: Ticket, payload: Uint8Array): Promise<RelayResponse>
  /** Mines and stores. Nothing may be passed on before this has resolved. */
  record(ticket: Ticket, response: RelayResponse, status: number, answeredAt: number): Promise<void>
  /** Logs a failure, counts it unless the relay was counted as served, and words it for the sender. */
  refuse(thrown: unknown, request: RelayRequest | undefined, wasServed?: boolean): Refused
}

export interface Refused {
  code: RefusalCode
  message: string
  response: Uint8Array
}

function asRefusal(error: unknown): RingsumError {
  if (isRingsumError(error, 'relay/malformed')) return refusal('miner/malformed', 'the payload is not an HTTP request')
  if (isRingsumError(error) && isRefusalCode(error.code)) return error
  if (isRingsumError(error, 'store/full', 'store/write-failed'))
    return refusal('miner/internal', "the supplier's disk is full or failing", error)
  if (isRingsumError(error, 'store/unavailable'))
    return refusal('miner/internal', "the supplier's database cannot be reached", error)
  if (isRingsumError(error, 'store/overloaded'))
    return refusal('miner/internal', "the supplier's disk is not keeping up", error)
  return refusal('miner/internal', 'the supplier cannot serve right now', error)
}

export function createRelaySteps(parts: RelayParts): RelaySteps {
  const { catalog, authenticator, meter, miner, clock, logger } = parts
  const countServing = createReplayGuard()
  const logFault = throttled(clock, (fields: object) => logger.error(fields, 'relay failed'))

  function withinBudget(charge: Charge | undefined): Ticket['refund'] {
    if (charge || catalog().overServicing) return charge?.refund
    throw refusal('miner/over-budget', "the application's budget for this session is spent")
  }

  return {
    decode(bytes) {
      const request = decodeRelayRequest(bytes)
      if (request) return request
      throw refusal('miner/undecodable', 'the body is not a RelayRequest')
    },

    async admit(request, requestBytes, offered) {
      const startedAt = clock.now()
      const { services, signers } = catalog()
      const { meta } = request
      if (!meta?.sessionHeader) throw refusal('miner/malformed', 'the session header is missing')
      const { serviceId } = meta.sessionHeader
      const service = offered?.includes(serviceId) === false ? undefined : services.get(serviceId)
      if (!service) throw refusal('miner/unknown-service', 'the service is not offered here')
      const signer = service.isServedBy(meta.supplierOperatorAddress) && signers.get(meta.supplierOperatorAddress)
      if (!signer) throw refusal('miner/unknown-operator', 'the operator does not serve this service here')
      if (requestBytes > service.maxBodyBytes)
        throw refusal('miner/request-too-large', `the limit is ${service.maxBodyBytes} bytes`)
      await parts.requireReady()
      const admission = await authenticator.authenticate(request)
      countServing(meta.signature)
      const refund = withinBudget(await meter.charge(admission))
      return { request, requestBytes, service, signer, admission, refund, startedAt, admittedAt: clock.now() }
    },

    async renew({ request, requestBytes, service, signer, admission }) {
      const startedAt = clock.now()
      await parts.requireReady()
      const refund = withinBudget(await meter.charge(admission))
      return { request, requestBytes, service, signer, admission, refund, startedAt, admittedAt: clock.now() }
    },

    sign: ({ admission, signer }, payload) => signRelayResponse({ sessionHeader: admission.header, payload, signer }),

    async record(ticket, response, status, answeredAt) {
      const { request, requestBytes, admission, startedAt, admittedAt } = ticket
      const overServiced = !ticket.refund
      if (!overServiced && status < 500) {
        const mined = await miner.mine(admission, { request, response })
        ticket.refund = undefined
        if (mined) parts.onMined(mined)
      }
      parts.onServed({
        header: admission.header,
        operatorAddress: admission.operatorAddress,
        request,
        response,
        status,
        overServiced,
        requestBytes,
        durationMs: clock.now() - startedAt,
        admissionMs: admittedAt - startedAt,
        backendMs: answeredAt - admittedAt,
      })
    },

    refuse(thrown, request, wasServed = false) {
      const { code: given, message, cause } = asRefusal(thrown)
      const code = given as RefusalCode
      const { services, signers } = catalog()
      const { sessionHeader, supplierOperatorAddress = '' } = request?.meta ?? {}
      const serviceId = sessionHeader && services.has(sessionHeader.serviceId) ? sessionHeader.serviceId : undefined
      const operatorAddress = signers.has(supplierOperatorAddress) ? supplierOperatorAddress : undefined
      const fields = { code, service: serviceId, reason: cause ? messageOf(cause) : message }
      if (code === 'miner/internal' || code === 'miner/timeout') logFault(fields)
      else logger.debug(fields, 'relay refused')
      if (!wasServed) parts.onRefused({ code, serviceId, operatorAddress })
      return { code, message, response: encodeRefusal(code, message, sessionHeader) }
    },
  }
}
