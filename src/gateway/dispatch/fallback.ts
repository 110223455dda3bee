import { base64 } from '@scure/base'
import { httpUrlOf } from '../../client/endpoints.js'
import { isRingsumError, RingsumError } from '../../errors/index.js'
import { utf8 } from '../../internal/bytes.js'
import { type HeaderList, type HttpClient, hasParentSegment, headerOf, parseHttpUrl } from '../../net/http.js'
import type { ConnectSocket } from '../../net/index.js'
import { RPC_TYPES, type RpcType } from '../../relay/index.js'
import { badRequest } from '../errors.js'
import type { RelayEndpoint } from '../protocol.js'

export const FALLBACK = 'fallback'

/** A node of the operator's own choosing: a URL for each type of request, or a `default`. */
export type FallbackEndpoint = Readonly<Partial<Record<RpcType | 'default', string>>>

export interface DirectParts {
  http: HttpClient
  connect: ConnectSocket | undefined
  maxBytes: number
}

function urlUnder(base: URL, relayed: string): string {
  const [path = '', ...query] = relayed.split('?')
  if (hasParentSegment(path)) throw badRequest('The path may not have a ".." in it.')
  const search = [base.search.slice(1), query.join('?')].filter(Boolean).join('&')
  const joined = path === '/' ? base.pathname : base.pathname.replace(/\/$/, '') + path
  return base.origin + joined + (search && `?${search}`)
}

/** Called as it is, unsigned and unpaid. Such a URL often holds a key, so only its origin is ever shown. */
export function directEndpoint(text: string, rpcType: RpcType, number: number, parts: DirectParts): RelayEndpoint {
  const { http, connect, maxBytes } = parts
  const base = parseHttpUrl(httpUrlOf(text))
  const login = base64.encode(utf8(decodeURIComponent(`${base.username}:${base.password}`)))
  const own: HeaderList = base.username ? [['authorization', `Basic ${login}`]] : []

  function unnamed(error: unknown): never {
    if (!isRingsumError(error)) throw error
    throw new RingsumError(error.code, `Fallback endpoint ${number} gave no answer.`, { details: error.details })
  }

  return {
    supplier: FALLBACK,
    url: `${base.origin}/#${number}`,
    rpcType,
    async send(request, limits) {
      const given = request.headers.filter(([name]) => own.length === 0 || name.toLowerCase() !== 'authorization')
      const http2 = rpcType === 'grpc' && !headerOf(given, 'content-type')?.includes('grpc-web')
      const direct = { ...request, url: urlUnder(base, request.url), headers: [...given, ...own] }
      return http.send(direct, { ...limits, maxBytes, http2 }).catch(unnamed)
    },
    connect:
      connect &&
      (({ timeoutMs }) => connect({ url: urlUnder(base, '/'), headers: own }, { timeoutMs, maxBytes }).catch(unnamed)),
  }
}

export function fallbackEndpoints(entries: readonly FallbackEndpoint[], parts: DirectParts): RelayEndpoint[] {
  return entries.flatMap((entry, i) =>
    (Object.keys(RPC_TYPES) as RpcType[]).flatMap((rpcType) => {
      const url = entry[rpcType] ?? entry.default
      return url ? directEndpoint(url, rpcType, i + 1, parts) : []
    }),
  )
}
