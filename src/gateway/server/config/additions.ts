import { createHash } from 'node:crypto'
import * as z from 'zod'
import { amount, flag, hostAndPort, name, wholeNumber } from '../../../internal/node/host/config-fields.js'
import { tlsFiles } from '../../../internal/node/host/tls-files.js'
import type { ApiKey, GatewayRules } from '../../index.js'
import type { GatewayConfig } from './types.js'

// The sections that both formats take, at the top. Only `redis_config` is PATH's.

/** Misspelled, one of these would leave the gateway open, so it is not enough to warn. */
export const GUARDS = /api.?key|^(admin|cors|tls)\b/i

const apiKey = z
  .strictObject({
    name,
    key: name.optional(),
    sha256: name.optional(),
    requests_per_second: amount.optional(),
    burst: wholeNumber.optional(),
    services: z.array(name).optional(),
  })
  .refine(({ key, sha256 }) => !key !== !sha256, 'must have either key or sha256')
  .transform(
    ({ key = '', sha256, requests_per_second, ...rest }): ApiKey => ({
      ...rest,
      sha256: sha256 ?? createHash('sha256').update(key).digest('hex'),
      requestsPerSecond: requests_per_second,
    }),
  )

const origin = name.refine(
  (text) => text === '*' || (URL.canParse(text) && new URL(text).origin === text),
  'must be * or an origin such as https://app.example.com',
)

const redis = z
  .strictObject({
    address: hostAndPort,
    username: z.string().optional(),
    password: z.string().optional(),
    tls: flag.optional(),
    db: wholeNumber.default(0),
    key_prefix: z.string().default('path:reputation:'),
  })
  // A channel belongs to no database, so the number goes into its name.
  .transform(({ address, db, key_prefix, ...login }) => ({
    ...address,
    ...login,
    channel: `${key_prefix}ringsum:${db}`,
  }))

export const additions = {
  redis_config: redis.optional(),
  api_keys: z.array(apiKey).optional(),
  cors: z.strictObject({ allowed_origins: z.array(origin) }).optional(),
  tls: tlsFiles.optional(),
  admin: z
    .strictObject({
      enabled: flag.default(true),
      addr: hostAndPort,
      token: name.optional(),
      allowed_origins: z.array(origin).optional(),
    })
    .optional(),
}

type Additions = z.output<z.ZodObject<typeof additions>>

export const accessIn = ({ api_keys, cors }: Additions): GatewayRules => ({
  apiKeys: api_keys,
  allowedOrigins: cors?.allowed_origins,
})

export const portsIn = ({ tls, admin, redis_config }: Additions): Pick<GatewayConfig, 'tls' | 'admin' | 'redis'> => ({
  redis: redis_config,
  tls,
  admin: admin?.enabled ? { ...admin.addr, token: admin.token, allowedOrigins: admin.allowed_origins } : undefined,
})
