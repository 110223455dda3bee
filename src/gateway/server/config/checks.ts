import * as z from 'zod'
import { duration, flag, name, oneOf, wholeNumber } from '../../../internal/node/host/config-fields.js'
import type { GatewayServiceOptions, Probe, Severity } from '../../index.js'

// PATH's health checks, which are our probes.

export const rpcType = oneOf('json_rpc', 'rest', 'comet_bft', 'websocket', 'grpc')

const check = z.strictObject({
  name,
  type: z.preprocess((type) => (/^jsonrpc$/i.test(`${type}`) ? 'json_rpc' : type), rpcType).default('json_rpc'),
  enabled: flag.default(true),
  method: name.optional(),
  path: name.optional(),
  headers: z.record(z.string(), z.string()).optional(),
  body: z.string().optional(),
  expected_status_code: wholeNumber.default(200),
  expected_response_contains: z.string().default(''),
  timeout: duration.optional(),
  // A height counts whenever a reply has one.
  sync_check: flag.optional(),
  archival: flag.optional(),
  reputation_signal: oneOf('minor_error', 'major_error', 'critical_error', 'fatal_error').optional(),
})

export const checks = z.array(check)

function probeOf(given: z.output<typeof check>): Probe {
  const { type, headers, body, archival, expected_status_code: status, expected_response_contains: part } = given
  return {
    name: given.name,
    rpcType: type,
    method: given.method?.toUpperCase(),
    path: given.path,
    headers,
    body,
    archival,
    timeoutMs: given.timeout || undefined,
    severity: given.reputation_signal?.replace('_error', '') as Severity | undefined,
    accepts: (response) => response.status === status && Buffer.from(response.body).includes(part),
  }
}

/** What a list of checks, and the keys beside it, say of a service. */
export function checksIn(given: {
  enabled?: boolean
  intervalMs?: number
  maxPerMinute?: number
  syncAllowance?: number
  checks?: z.output<typeof checks>
}): GatewayServiceOptions {
  const { enabled, maxPerMinute, syncAllowance } = given
  const active = given.checks?.filter((one) => one.enabled)
  // PATH looks for the id as a substring, so that 0x1 passes for 0x144. Here it must be the whole of it.
  const chainId = active
    ?.filter(({ body }) => body?.includes('"eth_chainId"'))
    .map((one) => /^(?:"result":\s*)?"?(0x[\da-f]+)"?$/i.exec(one.expected_response_contains)?.[1])
    .find(Boolean)
  const isEvmAlone = !active?.some(({ type, body }) => type === 'comet_bft' || body?.includes('"status"'))
  return {
    syncAllowance,
    chainIds: chainId && isEvmAlone ? [chainId] : undefined,
    probes: { enabled, intervalMs: given.intervalMs || undefined, maxPerMinute, checks: active?.map(probeOf) },
  }
}

/** `active_health_checks.local`, and also the whole of a file of shared checks. */
export const checksByService = z
  .array(
    z.strictObject({
      service_id: name,
      enabled: flag.optional(),
      check_interval: duration.optional(),
      sync_allowance: wholeNumber.optional(),
      checks: checks.optional(),
    }),
  )
  .transform(
    (list) =>
      new Map(
        list.map(({ service_id, check_interval, sync_allowance, ...rest }) => [
          service_id,
          checksIn({ ...rest, intervalMs: check_interval, syncAllowance: sync_allowance }),
        ]),
      ),
  )
