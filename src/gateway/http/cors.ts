import { type HeaderList, type HttpRequest, headerOf } from '../../net/http.js'

/** The origins whose pages may call, such as `https://app.example.com`; or `*` for all. */
export type AllowedOrigins = readonly string[]

export const isForeign = ({ headers }: Pick<HttpRequest, 'headers'>, allowed: AllowedOrigins): boolean => {
  const origin = headerOf(headers, 'origin')
  return origin !== undefined && !allowed.includes('*') && !allowed.includes(origin)
}

export const isPreflight = ({ method, headers }: Pick<HttpRequest, 'method' | 'headers'>): boolean =>
  method === 'OPTIONS' && headerOf(headers, 'origin') !== undefined

/** Cookies are never allowed, so a wildcard may stand for the headers that a page can read. */
export function corsHeaders(request: Pick<HttpRequest, 'method' | 'headers'>, allowed: AllowedOrigins): HeaderList {
  const origin = headerOf(request.headers, 'origin')
  if (origin === undefined || isForeign(request, allowed)) return []
  const always: HeaderList = [
    ['access-control-allow-origin', origin],
    ['vary', 'Origin'],
  ]
  if (!isPreflight(request)) return [...always, ['access-control-expose-headers', '*']]
  return [
    ...always,
    ['access-control-allow-methods', 'GET, HEAD, POST, PUT, PATCH, DELETE'],
    ['access-control-allow-headers', headerOf(request.headers, 'access-control-request-headers') ?? 'Content-Type'],
    ['access-control-max-age', '7200'],
  ]
}
