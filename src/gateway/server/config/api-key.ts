import * as z from 'zod'
import { dayOf } from '../../../internal/days.js'
import { amount, field, name, wholeNumber } from '../../../internal/node/host/config-fields.js'
import { orNothing } from '../../../internal/or-nothing.js'
import { digestOf } from '../../customers/keys.js'
import type { ApiKey } from '../../index.js'

// One API key, as the file and the admin port write it.

const quota = field('a whole number, such as 1000000', (text) => (/^\d{1,15}$/.test(text) ? Number(text) : undefined))

/** A time without a zone would mean another moment on each machine. */
const moment = field('a day such as 2027-01-31, or a time with its zone such as 2027-01-31T12:00:00Z', (text) => {
  const [, day] = /^(\d{4}-\d\d-\d\d)(T\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[-+]\d\d:\d\d))?$/.exec(text) ?? []
  const isReal = day && orNothing(() => dayOf(Date.parse(day))) === day
  return (isReal && Date.parse(text)) || undefined
})

export const apiKey = z
  .strictObject({
    name,
    key: name.optional(),
    sha256: name.optional(),
    requests_per_second: amount.optional(),
    burst: wholeNumber.optional(),
    daily_quota: quota.optional(),
    monthly_quota: quota.optional(),
    services: z.array(name).optional(),
    methods: z.array(name).optional(),
    origins: z.array(name).optional(),
    expires: moment.optional(),
  })
  .refine(({ key, sha256 }) => !key !== !sha256, 'must have either key or sha256')
  .transform(
    ({ key = '', sha256, requests_per_second, daily_quota, monthly_quota, expires, ...rest }): ApiKey => ({
      ...rest,
      sha256: sha256?.toLowerCase() ?? digestOf(key),
      requestsPerSecond: requests_per_second,
      dailyQuota: daily_quota,
      monthlyQuota: monthly_quota,
      expiresAt: expires,
    }),
  )

/** All but the hash, against which a short key could be guessed. */
export const settingsOfKey = (key: ApiKey): Record<string, unknown> => ({
  name: key.name,
  requests_per_second: key.requestsPerSecond,
  burst: key.burst,
  daily_quota: key.dailyQuota,
  monthly_quota: key.monthlyQuota,
  services: key.services,
  methods: key.methods,
  origins: key.origins,
  expires: key.expiresAt && new Date(key.expiresAt).toISOString(),
})
