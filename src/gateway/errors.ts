import { Code } from '@connectrpc/connect'
import { isNodeFault } from '../client/judge/failure.js'
import { type ErrorCode, isRingsumError, RingsumError } from '../errors/index.js'
import { MAX_JSON_VALUES } from '../internal/density.js'

export const badRequest = (message: string): RingsumError => new RingsumError('gateway/bad-request', message)

export const tooManyValues = (): RingsumError =>
  new RingsumError('gateway/too-large', `The request has over ${MAX_JSON_VALUES} JSON values.`)

export const unknownService = (serviceId: string): RingsumError =>
  new RingsumError('gateway/unknown-service', `This gateway does not serve "${serviceId}".`, { details: { serviceId } })

export function forCaller(error: unknown): RingsumError {
  if (isRingsumError(error) && !isNodeFault(error)) return error
  return new RingsumError(
    isRingsumError(error) ? error.code : 'gateway/internal',
    'The gateway cannot relay right now.',
  )
}

/** How each protocol names an error. */
interface ErrorKind {
  status: number
  grpcCode: Code
  rpcCode?: number
}

export function kindOf({ code }: { code: ErrorCode }): ErrorKind {
  switch (code) {
    case 'gateway/bad-request':
    case 'gateway/no-service':
    case 'gateway/wrong-rpc-type':
      return { status: 400, grpcCode: Code.InvalidArgument }
    case 'gateway/unknown-service':
      return { status: 400, grpcCode: Code.NotFound }
    case 'gateway/unauthenticated':
      return { status: 401, grpcCode: Code.Unauthenticated, rpcCode: -32000 }
    case 'gateway/forbidden':
    case 'gateway/method-refused':
      return { status: 403, grpcCode: Code.PermissionDenied, rpcCode: -32000 }
    case 'gateway/too-large':
      return { status: 413, grpcCode: Code.ResourceExhausted, rpcCode: -32600 }
    case 'gateway/rate-limited':
    case 'gateway/over-quota':
      return { status: 429, grpcCode: Code.ResourceExhausted, rpcCode: -32097 }
    case 'gateway/busy':
    case 'net/no-room':
      return { status: 503, grpcCode: Code.Unavailable }
    case 'gateway/empty-reply':
      return { status: 500, grpcCode: Code.Unavailable, rpcCode: -31002 }
    default:
      return { status: 500, grpcCode: Code.Unavailable }
  }
}
