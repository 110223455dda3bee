import * as z from 'zod'
import {
  evmAddress,
  field,
  flag,
  name,
  oneOrMore,
  url,
  wholeNumber,
} from '../../../internal/node/host/config-fields.js'
import { readNamedFile } from '../../../internal/node/host/files.js'
import type { AccessOptions, JwtOptions } from '../../index.js'
import { requireVariable } from '../variables.js'

const MAX_LISTED = 10_000

const names = oneOrMore(name, MAX_LISTED)
const apiKeyHash = field('a hash that the command `api-key` printed', (text) =>
  /^sha256:[0-9a-f]{64}$/i.test(text) ? text.toLowerCase() : undefined,
)

const caller = z
  .strictObject({
    id: name,
    api_key_hash: oneOrMore(apiKeyHash, 16).optional(),
    jwt_subject: name.optional(),
    certificate_name: name.optional(),
    address: evmAddress.optional(),
    permissions: z.array(z.strictObject({ keys: names, operations: names })),
  })
  .refine(
    (given) => given.api_key_hash ?? given.jwt_subject ?? given.certificate_name ?? given.address,
    'needs api_key_hash, jwt_subject, certificate_name or address',
  )

const jwt = z
  .strictObject({
    issuer: name,
    audience: name,
    secret_env: name.optional(),
    public_key_file: name.optional(),
    jwks_url: url('https', 'http').optional(),
  })
  .refine(
    (given) => [given.secret_env, given.public_key_file, given.jwks_url].filter(Boolean).length === 1,
    'needs one of secret_env, public_key_file and jwks_url',
  )

/** Who may call. A peer's format that has no such thing takes these keys too, as an addition of ours. */
export const accessFields = {
  callers: z.array(caller).max(MAX_LISTED).default([]),
  jwt: jwt.optional(),
  signed_requests: z
    .strictObject({ timestamp_window: wholeNumber.optional(), nonce_ttl: wholeNumber.optional() })
    .optional(),
  allow_unauthenticated: flag.default(false),
}

type PathOf = (path: string) => string

async function jwtKeyOf(given: z.output<typeof jwt>, pathOf: PathOf): Promise<JwtOptions['key']> {
  if (given.secret_env) return new TextEncoder().encode(requireVariable(given.secret_env, "the tokens' secret"))
  if (given.public_key_file) return readNamedFile(pathOf(given.public_key_file), "the tokens' public key")
  return new URL(given.jwks_url as string)
}

export async function readAccess(
  { callers, jwt, signed_requests }: z.output<z.ZodObject<typeof accessFields>>,
  pathOf: PathOf = (path) => path,
): Promise<AccessOptions> {
  return {
    callers: callers.map(({ id, permissions, address, ...proofs }) => ({
      id,
      permissions,
      address,
      apiKeyHashes: proofs.api_key_hash,
      jwtSubject: proofs.jwt_subject,
      certificateName: proofs.certificate_name,
    })),
    jwt: jwt && { issuer: jwt.issuer, audience: jwt.audience, key: await jwtKeyOf(jwt, pathOf) },
    signedRequests: {
      timestampWindowSeconds: signed_requests?.timestamp_window,
      nonceTtlSeconds: signed_requests?.nonce_ttl,
    },
  }
}
