import * as z from 'zod'
import { flag, hostAndPort, name, wholeNumber } from '../../../internal/node/host/config-fields.js'
import { expandHome } from '../../../internal/node/host/files.js'
import { tlsFiles } from '../../../internal/node/host/tls-files.js'
import type { GatewayRules } from '../../index.js'
import { apiKey } from './api-key.js'
import type { GatewayConfig } from './types.js'

// The sections that both formats take, at the top. Only `redis_config` is PATH's.

/** Misspelled, one of these would leave the gateway open or its usage uncounted, so it is not enough to warn. */
export const GUARDS = /api.?key|^(admin|cors|tls|data.?dir)\b|admin.?method/i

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
  data_dir: name.transform(expandHome).optional(),
  usage_retention_days: wholeNumber.refine((days) => days >= 31, 'must be at least 31, for monthly quotas').optional(),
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

export const additionsIn = ({
  tls,
  admin,
  ...file
}: Additions): Pick<GatewayConfig, 'tls' | 'admin' | 'redis' | 'dataDir' | 'usageRetentionDays'> => ({
  dataDir: file.data_dir,
  usageRetentionDays: file.usage_retention_days,
  redis: file.redis_config,
  tls,
  admin: admin?.enabled ? { ...admin.addr, token: admin.token, allowedOrigins: admin.allowed_origins } : undefined,
})
