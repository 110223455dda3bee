import { type HeaderList, type HttpRequest, headerOf } from './http.js'

/** The origins whose pages may call: `https://app.example.com`, `https://*.example.com`, or `*` for all. */
export type AllowedOrigins = readonly string[]

/** What web pages may do with one port. None of our ports allows cookies. */
export interface CorsPolicy {
  /** Without a list, the port is public, and its answers do not depend on who asks. */
  origins?: AllowedOrigins
  methods: string
  /** Default: those that the page asks for. */
  requestHeaders?: string
  /** Default: all. */
  exposedHeaders?: string
}

type Head = Pick<HttpRequest, 'method' | 'headers'>

const parse = (origin: string): URL | undefined => (URL.canParse(origin) ? new URL(origin) : undefined)

/** The origin that a pattern names, without its wildcard, or nothing if it is not such a pattern. */
export function originIn(pattern: string): URL | undefined {
  const url = parse(pattern.replace('://*.', '://'))
  return url?.host && !url.host.includes('*') && url.pathname.length <= 1 ? url : undefined
}

function matches(pattern: string, origin: string): boolean {
  if (pattern === '*' || pattern === origin) return true
  const [allowed, given] = [originIn(pattern), parse(origin)]
  if (!allowed || given?.protocol !== allowed.protocol) return false
  // The dot counts, or *.example.com would admit notexample.com.
  return pattern.includes('://*.') ? given.host.endsWith(`.${allowed.host}`) : given.host === allowed.host
}

/** Whether a request comes from a web page that the policy does not list. */
export function isForeign({ origins }: Pick<CorsPolicy, 'origins'>, { headers }: Pick<Head, 'headers'>): boolean {
  const origin = headerOf(headers, 'origin')
  return origin !== undefined && origins !== undefined && !origins.some((pattern) => matches(pattern, origin))
}

export const isPreflight = ({ method, headers }: Head): boolean =>
  method === 'OPTIONS' && headerOf(headers, 'origin') !== undefined

/** The headers that let the page which sent a request read its answer. There are none for any other sender. */
export function corsHeaders(policy: CorsPolicy, request: Head): HeaderList {
  const origin = headerOf(request.headers, 'origin')
  if (origin === undefined || isForeign(policy, request)) return []
  const always: HeaderList = [
    ['access-control-allow-origin', policy.origins ? origin : '*'],
    ['access-control-expose-headers', policy.exposedHeaders ?? '*'],
    ['vary', 'Origin'],
  ]
  if (!isPreflight(request)) return always
  const asked = headerOf(request.headers, 'access-control-request-headers')
  return [
    ...always,
    ['access-control-allow-methods', policy.methods],
    ['access-control-allow-headers', policy.requestHeaders ?? asked ?? 'Content-Type'],
    ['access-control-max-age', '7200'],
  ]
}
