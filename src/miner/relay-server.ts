import { isRingsumError, messageOf, type RingsumError } from '../errors/index.js'
import type { Clock, Logger } from '../internal/environment.js'
import { throttled } from '../internal/limiter.js'
import { decodeMessage, encodeMessage } from '../internal/protobuf.js'
import type { Signer } from '../keys/signer.js'
import {
  decodeHttpRequest,
  encodeHttpResponse,
  type RelayRequest,
  RelayRequestSchema,
  RelayResponseSchema,
  type RpcType,
  type SignedRelay,
  signRelayResponse,
} from '../relay/index.js'
import { encodeRefusal, isRefusalCode, type RefusalCode } from '../relay/refusals.js'
import type { Authenticator } from './authenticator.js'
import type { Meter } from './meter.js'
import type { MinedRelay, Miner } from './miner.js'
import { refusal } from './refusal.js'
import type { Service } from './services.js'
import type { SessionKey } from './store.js'

/** A relay that was verified, and answered with a signed response. */
export interface ServedRelay extends SessionKey, SignedRelay {
  /** The backend's. */
  status: number
  durationMs: number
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
}

export interface RelayServerParts {
  services: ReadonlyMap<string, Service>
  signers: ReadonlyMap<string, Signer<'secp256k1'>>
  authenticator: Authenticator
  meter: Meter
  miner: Miner
  overServicing: boolean
  onServed(relay: ServedRelay): void
  onMined(relay: MinedRelay): void
  onRefused(relay: RefusedRelay): void
  clock: Clock
  logger: Logger
}

/** The path of one relay: admit, call the backend, sign, mine, store, and only then reply. */
export function createRelayServer(
  parts: RelayServerParts,
): (bytes: Uint8Array, options?: ServeOptions) => Promise<Uint8Array> {
  const { services, signers, authenticator, meter, miner, clock, logger } = parts
  const logFault = throttled(clock, (fields: object) => logger.error(fields, 'relay failed'))

  function route(
    { meta }: RelayRequest,
    size: number,
    offered?: readonly string[],
  ): { service: Service; signer: Signer<'secp256k1'> } {
    if (!meta?.sessionHeader) throw refusal('miner/malformed', 'the session header is missing')
    const { serviceId } = meta.sessionHeader
    const service = offered?.includes(serviceId) === false ? undefined : services.get(serviceId)
    if (!service) throw refusal('miner/unknown-service', 'the service is not offered here')
    const signer = service.isServedBy(meta.supplierOperatorAddress) && signers.get(meta.supplierOperatorAddress)
    if (!signer) throw refusal('miner/unknown-operator', 'the operator does not serve this service here')
    if (size > service.maxBodyBytes)
      throw refusal('miner/request-too-large', `the limit is ${service.maxBodyBytes} bytes`)
    return { service, signer }
  }

  async function relay(
    request: RelayRequest,
    size: number,
    { rpcType, services: offered }: ServeOptions,
  ): Promise<Uint8Array> {
    const startedAt = clock.now()
    const { service, signer } = route(request, size, offered)
    const admission = await authenticator.authenticate(request)
    const { header, operatorAddress } = admission
    const refund = await meter.charge(admission)
    if (!refund && !parts.overServicing)
      throw refusal('miner/over-budget', "the application's budget for this session is spent")

    let earned = false
    try {
      const answer = await service.backendFor(rpcType)(decodeHttpRequest(request.payload), admission)
      const response = await signRelayResponse({ sessionHeader: header, payload: encodeHttpResponse(answer), signer })
      if (refund && answer.status < 500) {
        const mined = await miner.mine(admission, { request, response })
        earned = true
        if (mined) parts.onMined(mined)
      }
      parts.onServed({
        header,
        operatorAddress,
        request,
        response,
        status: answer.status,
        durationMs: clock.now() - startedAt,
      })
      return encodeMessage(RelayResponseSchema, response)
    } finally {
      if (!earned) refund?.()
    }
  }

  function asRefusal(error: unknown): RingsumError {
    if (isRingsumError(error, 'relay/malformed'))
      return refusal('miner/malformed', 'the payload is not an HTTP request')
    if (isRingsumError(error) && isRefusalCode(error.code)) return error
    return refusal('miner/internal', 'the supplier cannot serve right now', error)
  }

  function refuse(thrown: unknown, request: RelayRequest | undefined): Uint8Array {
    const { code, message, cause } = asRefusal(thrown)
    const { sessionHeader, supplierOperatorAddress = '' } = request?.meta ?? {}
    const serviceId = sessionHeader && services.has(sessionHeader.serviceId) ? sessionHeader.serviceId : undefined
    const operatorAddress = signers.has(supplierOperatorAddress) ? supplierOperatorAddress : undefined
    const fields = { code, service: serviceId, reason: cause ? messageOf(cause) : message }
    if (code === 'miner/internal' || code === 'miner/timeout') logFault(fields)
    else logger.debug(fields, 'relay refused')
    parts.onRefused({ code, serviceId, operatorAddress })
    return encodeRefusal(code as RefusalCode, message, sessionHeader)
  }

  return async (bytes, options = {}) => {
    const request = decodeMessage(RelayRequestSchema, bytes)
    try {
      if (!request) throw refusal('miner/undecodable', 'the body is not a RelayRequest')
      return await relay(request, bytes.length, options)
    } catch (error) {
      return refuse(error, request)
    }
  }
}
