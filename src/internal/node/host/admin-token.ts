import { createHash, timingSafeEqual } from 'node:crypto'
import type { ServerResponse } from 'node:http'
import { cors } from '@connectrpc/connect'
import { RingsumError } from '../../../errors/index.js'
import { bearerTokenIn } from '../../../net/http.js'
import { isLoopback } from '../../../net/index.js'
import { hostnameOf, withCors } from '../../../net/node/cors.js'
import type { NodeHandler } from '../../../net/node/index.js'
import type { AdminAddress } from './config-fields.js'

const VARIABLE = 'RINGSUM_ADMIN_TOKEN'
const MIN_LENGTH = 16

const digestOf = (text: string): Buffer => createHash('sha256').update(text).digest()

/** A browser asks for a user and a password. Any user will do. */
function tokenIn(authorization: string): string {
  const [, basic] = /^Basic\s+(.*)$/i.exec(authorization) ?? []
  return basic
    ? Buffer.from(basic, 'base64')
        .toString()
        .replace(/^[^:]*:/, '')
    : (bearerTokenIn(authorization) ?? '')
}

export const adminToken = (configured: string | undefined): string => process.env[VARIABLE] || configured || ''

/** Lets through only requests that have the token of the environment, or else of the file. */
export function behindToken(
  { token: configured, allowedOrigins = [] }: Partial<AdminAddress>,
  handler: NodeHandler,
): NodeHandler {
  const token = adminToken(configured)
  if (token.length < MIN_LENGTH)
    throw new RingsumError(
      'config/invalid',
      `The admin port needs a token of at least ${MIN_LENGTH} characters, in admin.token or ${VARIABLE}.`,
    )
  const expected = digestOf(token)
  const policy = {
    origins: allowedOrigins,
    methods: 'GET, POST',
    requestHeaders: ['authorization', ...cors.allowedHeaders].join(),
  }
  const guard =
    (isAllowed: boolean): NodeHandler =>
    (request, response) => {
      const { authorization = '' } = request.headers
      // A browser that has the password sends it with another site's requests too.
      const isCrossSite = !isAllowed && request.method !== 'GET' && /site/.test(`${request.headers['sec-fetch-site']}`)
      if (!isCrossSite && timingSafeEqual(digestOf(tokenIn(authorization)), expected)) return handler(request, response)
      request.resume()
      // A browser holds a script's call while it asks for the password, so an open page could not say what is wrong.
      const isScript = authorization !== '' && request.headers['connect-protocol-version'] !== undefined
      const challenge = isScript ? 'Bearer' : 'Basic realm="ringsum admin"'
      ;(response as ServerResponse).writeHead(401, { 'www-authenticate': challenge }).end()
    }
  return withCors(
    policy,
    (request, response) => guard(request.headers.origin !== undefined)(request, response),
    guard(false),
  )
}

/** For a port that changes nothing and shows only what the chain does: on loopback it may do without a token. */
export function behindTokenUnlessLocal(admin: AdminAddress, handler: NodeHandler): NodeHandler {
  const isLocal = isLoopback(admin.host) && !admin.allowedOrigins?.length
  if (adminToken(admin.token) || !isLocal) return behindToken(admin, handler)
  return (request, response) => {
    if (isLoopback(hostnameOf(request))) return handler(request, response)
    request.resume()
    ;(response as ServerResponse).writeHead(403).end('Without a token, the Host must be loopback.\n')
  }
}
