import type { Registry } from '@bufbuild/protobuf'
import { Code, type HandlerContext } from '@connectrpc/connect'
import { messageTypes } from '../../cosmos/message-types.js'
import { messageOf } from '../../errors/index.js'
import { CosmosSigner } from '../../gen/ringsum/cosmos_signer_pb.js'
import { type Environment, silentLogger, systemClock } from '../../internal/environment.js'
import { jsonResponse } from '../../net/http.js'
import { type ApiRoute, credentialsOf, type SignerApi } from '../api.js'
import type { Caller, Credentials } from '../auth/callers.js'
import type { ChainDirectory } from '../consensus/registry.js'
import { statusOf, toConnectError } from '../status.js'
import type { Kms } from '../types.js'
import { type SagaMethods, sagaMethods } from './saga-methods.js'
import { parseRestBody, restError, sagaRest } from './saga-rest.js'

/** One call that has ended, by any transport. */
export interface SagaCall {
  service: string
  method: string
  /** gRPC's name of the status, such as `OK` or `PermissionDenied`. */
  status: string
  seconds: number
  /** For SignTx, as an authenticated caller wrote it. */
  chainId?: string
}

/** Options of {@link sagaApi}. */
export interface SagaApiOptions extends Environment {
  /** Such as `createConsensusService` gives. */
  chains: ChainDirectory
  /** From `parseDescriptorSet`: the messages that the REST form of SignTx takes besides the common ones. */
  messageTypes?: readonly Registry[]
  onCall?(call: SagaCall): void
}

type Method = keyof SagaMethods

/**
 * SetConsensusChains, GetConsensusKeys, SignTx and GetSignTxKeys: as `ringsum.cosmos.v1.CosmosSigner`, and at the REST
 * routes of Saga's signer.
 * @example
 * import { sagaApi } from 'ringsum/kms'
 * import { createConsensusService, createSignerHandler } from 'ringsum/kms/node'
 *
 * createSignerHandler({ kms, apis: [sagaApi(kms, { chains: await createConsensusService({ kms, records, state }) })] })
 */
export function sagaApi(kms: Kms, options: SagaApiOptions): SignerApi {
  const { onCall, clock = systemClock, logger = silentLogger } = options
  const methods = sagaMethods(kms, options.chains)
  const rest = sagaRest(methods, messageTypes(options.messageTypes))

  async function call<I extends object, O>(
    name: Method,
    credentials: Credentials,
    read: () => I,
    handle: (request: I, caller: Caller) => Promise<O>,
  ): Promise<O> {
    const startedAt = clock.now()
    const ended: SagaCall = {
      service: CosmosSigner.typeName,
      method: CosmosSigner.method[name].name,
      status: 'OK',
      seconds: 0,
    }
    try {
      const caller = await kms.authenticate(credentials)
      const request = read()
      const { chain_id, chainId = chain_id } = request as Record<string, unknown>
      if (name === 'signTx' && typeof chainId === 'string') ended.chainId = chainId
      return await handle(request, caller)
    } catch (error) {
      const { code, isOurs } = statusOf(error)
      if (isOurs) logger.error({ method: ended.method, error: messageOf(error) }, 'request failed')
      ended.status = Code[code]
      throw error
    } finally {
      onCall?.({ ...ended, seconds: (clock.now() - startedAt) / 1000 })
    }
  }

  const unary =
    <I extends object, O>(name: Method, handle: (request: I, caller: Caller) => Promise<O>) =>
    (request: I, context: HandlerContext): Promise<O> =>
      call(name, credentialsOf(context), () => request, handle).catch((error) => Promise.reject(toConnectError(error)))

  const route =
    (name: Method): ApiRoute =>
    ({ body }, credentials) =>
      call(name, credentials, () => parseRestBody(body), rest[name]).then((json) => jsonResponse(200, json), restError)

  return {
    services: (router) =>
      void router.service(CosmosSigner, {
        setConsensusChains: unary('setConsensusChains', methods.setConsensusChains),
        getConsensusKeys: unary('getConsensusKeys', methods.getConsensusKeys),
        signTx: unary('signTx', methods.signTx),
        getSignTxKeys: unary('getSignTxKeys', methods.getSignTxKeys),
      }),
    routes: {
      'POST /v1/set-consensus-chains': route('setConsensusChains'),
      'POST /v1/get-consensus-keys': route('getConsensusKeys'),
      'POST /v1/sign-tx': route('signTx'),
      'POST /v1/get-sign-tx-keys': route('getSignTxKeys'),
    },
  }
}
