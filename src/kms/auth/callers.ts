import { base64urlnopad } from '@scure/base'
import { createRemoteJWKSet, errors, importSPKI, type JWTVerifyGetKey, jwtVerify } from 'jose'
import { isRingsumError, RingsumError } from '../../errors/index.js'
import { bytesToHex, utf8 } from '../../internal/bytes.js'
import { type Clock, type Random, systemRandom } from '../../internal/environment.js'
import { sha256 } from '../../internal/sha256.js'
import { bearerTokenIn, type HeaderList, headerOf } from '../../net/http.js'
import type { Recorder } from '../pipeline/records.js'
import { type SignedRequestOptions, verifySignedRequest } from './signed-request.js'

const MIN_JWT_SECRET_BYTES = 32
const JWT_CLOCK_TOLERANCE_SECONDS = 5

/** Keys by id and operations by name. `*` at the end of either stands for any ending. */
export interface Permission {
  keys: readonly string[]
  operations: readonly string[]
}

/** Someone who may ask for signatures, and the ways in which they prove who they are. */
export interface CallerOptions {
  id: string
  permissions: readonly Permission[]
  /** From {@link hashApiKey}. Several, so that one can be replaced without a gap. */
  apiKeyHashes?: readonly string[]
  jwtSubject?: string
  /** The common name of a client certificate that the listener has verified. */
  certificateName?: string
  /** An Ethereum address, for requests signed with EIP-191. */
  address?: string
}

/** Whose tokens are accepted. Each must have `exp` and `sub`. */
export interface JwtOptions {
  issuer: string
  audience: string
  /** A shared secret of 32 bytes or more, a public key in PEM, or the URL of a key set. */
  key: Uint8Array | string | URL
}

/** Who may call. With no callers there is no authentication, and whoever connects may do everything. */
export interface AccessOptions {
  callers?: readonly CallerOptions[]
  jwt?: JwtOptions
  signedRequests?: SignedRequestOptions
}

/** What a request shows of its sender. */
export interface Credentials {
  headers: HeaderList
  /** The body, in each form that its sender may have signed. */
  bodies?: readonly Uint8Array[]
  certificateName?: string
}

/** The authenticated sender of one request. */
export interface Caller {
  id: string
  permissions: readonly Permission[]
  /** From the header `X-Second-Factor`. */
  secondFactor?: string
  /** From the header `X-Request-Id`. */
  requestId?: string
}

/** A caller with every permission, for requests that arise in your own process or that you have authenticated. */
export const trustedCaller = (id: string): Caller => ({ id, permissions: [{ keys: ['*'], operations: ['*'] }] })

/** The form in which an API key is stored. A fast hash is enough for a key from {@link generateApiKey}. */
export const hashApiKey = (apiKey: string): string => `sha256:${bytesToHex(sha256(utf8(apiKey)))}`

/** A new API key of 256 random bits. */
export const generateApiKey = (random: Random = systemRandom): string => `rsk_${base64urlnopad.encode(random(32))}`

const matchesAny = (patterns: readonly string[], name: string): boolean =>
  patterns.some((pattern) => (pattern.endsWith('*') ? name.startsWith(pattern.slice(0, -1)) : pattern === name))

/** Without an operation: whether the caller may do anything with the key. */
export const isPermitted = ({ permissions }: Caller, keyId: string, operation?: string): boolean =>
  permissions.some(
    ({ keys, operations }) => matchesAny(keys, keyId) && (operation === undefined || matchesAny(operations, operation)),
  )

const unauthenticated = (message: string): RingsumError => new RingsumError('kms/unauthenticated', message)

const tokenIn = (headers: HeaderList): string | undefined =>
  bearerTokenIn(headerOf(headers, 'authorization')) ??
  headerOf(headers, 'authorization') ??
  headerOf(headers, 'api-key') ??
  headerOf(headers, 'x-api-key')

/** Whether signing the request is the only way left for its sender to be known. */
export const showsNoToken = ({ headers, certificateName }: Credentials): boolean =>
  tokenIn(headers) === undefined && !certificateName

/** A token that fits no key of the set is at fault. Any other failure is the issuer's, and its caller should try again. */
function keySetAt(url: URL): JWTVerifyGetKey {
  const getKey = createRemoteJWKSet(url)
  const ofToken = [errors.JWKSNoMatchingKey, errors.JWKSMultipleMatchingKeys, errors.JOSENotSupported]
  return (header, token) =>
    getKey(header, token).catch((cause) => {
      if (ofToken.some((kind) => cause instanceof kind)) throw cause
      throw new RingsumError(
        'kms/unavailable',
        `The signer cannot fetch the tokens' keys from ${url.host}. Try again.`,
        { cause },
      )
    })
}

function jwtVerifier({ issuer, audience, key }: JwtOptions, clock: Clock): (token: string) => Promise<string> {
  let getKey: JWTVerifyGetKey
  let families = ['RS', 'PS', 'ES']
  if (key instanceof URL) getKey = keySetAt(key)
  else if (typeof key === 'string') getKey = ({ alg }) => importSPKI(key.trim(), alg)
  else if (key.length < MIN_JWT_SECRET_BYTES)
    throw new RingsumError('argument/invalid', `A JWT secret needs at least ${MIN_JWT_SECRET_BYTES} bytes.`)
  else [getKey, families] = [() => key, ['HS']]
  const algorithms = families.flatMap((family) => [256, 384, 512].map((bits) => family + bits))
  if (!families.includes('HS')) algorithms.push('EdDSA', 'Ed25519')

  return async (token) => {
    const checks = { issuer, audience, algorithms, requiredClaims: ['exp', 'sub'] }
    const time = { currentDate: new Date(clock.now()), clockTolerance: JWT_CLOCK_TOLERANCE_SECONDS }
    const { payload } = await jwtVerify(token, getKey, { ...checks, ...time }).catch((error) => {
      if (isRingsumError(error)) throw error
      const { claim } = error
      throw unauthenticated(claim ? `The token's ${claim} is missing or not accepted.` : 'The token does not verify.')
    })
    return String(payload.sub)
  }
}

/** Each way of proving oneself, as `<kind>:<value>`. */
function indexOf(callers: readonly CallerOptions[]): Map<string, CallerOptions> {
  const index = new Map<string, CallerOptions>()
  for (const caller of callers) {
    const { id, apiKeyHashes = [], jwtSubject, certificateName, address } = caller
    if (!apiKeyHashes.every((hash) => /^sha256:[0-9a-f]{64}$/.test(hash)))
      throw new RingsumError('argument/invalid', `The API keys of the caller "${id}" must be given as their hashes.`)
    const others = Object.entries({
      id,
      jwt: jwtSubject,
      certificate: certificateName,
      address: address?.toLowerCase(),
    })
    for (const proof of [...apiKeyHashes, ...others.flatMap(([kind, value]) => (value ? `${kind}:${value}` : []))]) {
      const other = index.get(proof)
      if (other && other !== caller)
        throw new RingsumError('argument/invalid', `The callers "${other.id}" and "${id}" cannot be told apart.`)
      index.set(proof, caller)
    }
  }
  return index
}

export function createAuthenticator(
  { callers = [], jwt, signedRequests }: AccessOptions,
  parts: { clock: Clock; record: Recorder },
): (credentials: Credentials) => Promise<Caller> {
  const index = indexOf(callers)
  const subjectOf = jwt && jwtVerifier(jwt, parts.clock)
  if (jwt ? callers.length === 0 : callers.some(({ jwtSubject }) => jwtSubject))
    throw new RingsumError('argument/invalid', 'Tokens need both the JWT settings and a caller with a subject.')

  function listed(kind: string, name: string): CallerOptions {
    const caller = index.get(`${kind}:${name}`)
    if (caller) return caller
    throw new RingsumError('kms/forbidden', `${name.slice(0, 128)} is not a caller of this signer.`)
  }

  async function identify(credentials: Credentials): Promise<Caller> {
    const { headers, certificateName } = credentials
    if (headerOf(headers, 'x-signature') !== undefined) {
      const { address, nonce } = verifySignedRequest(credentials, signedRequests, parts.clock.now())
      const caller = listed('address', address)
      await parts.record([nonce])
      return caller
    }
    if (callers.length === 0) return trustedCaller('anonymous')

    const token = tokenIn(headers)
    if (token === undefined) {
      if (certificateName) return listed('certificate', certificateName)
      throw unauthenticated('Send an API key or a token as `Authorization: Bearer`, or sign the request.')
    }
    const caller = index.get(hashApiKey(token))
    if (caller) return caller
    if (subjectOf && token.split('.').length === 3) return listed('jwt', await subjectOf(token))
    throw unauthenticated('The API key is not known.')
  }

  return async (credentials) => {
    const { id, permissions } = await identify(credentials)
    const header = (name: string): string | undefined => headerOf(credentials.headers, name)
    return { id, permissions, secondFactor: header('x-second-factor'), requestId: header('x-request-id') }
  }
}
