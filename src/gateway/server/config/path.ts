import * as z from 'zod'
import { publicKeyOf } from '../../../curve/index.js'
import {
  byteSize,
  duration,
  field,
  flag,
  hostAndPort,
  keyName,
  name,
  nodeUrl,
  oneOf,
  url,
  wholeNumber,
} from '../../../internal/node/host/config-fields.js'
import { addressOf, isAddress, secretKeyFromHex } from '../../../keys/index.js'
import type { GatewayRules, GatewayServiceOptions } from '../../index.js'
import { accessIn, additions, additionsIn } from './additions.js'
import { checksByService } from './checks.js'
import {
  fallbackEndpoints,
  merged,
  reputationConfig,
  reputationIn,
  reputationLayersOf,
  retryConfig,
  serviceIn,
  serviceList,
  serviceSettings,
} from './service.js'
import type { GatewayConfig } from './types.js'
import { wellKnownTypeOf } from './well-known.js'

// PATH's YAML. Older files have its two main blocks under `shannon_config`.

const EVERY_INTERFACE = '0.0.0.0'

const address = field('a pokt address', (text) => (isAddress(text) ? text : undefined))
const secretKey = field('a secret key of 64 hex digits', (text) => {
  try {
    return secretKeyFromHex(text)
  } catch {
    return undefined
  }
})
/** Old files give a bare number of milliseconds, too. */
const milliseconds = z.preprocess(
  (text) => (/^\s*\d+\s*$/.test(`${text}`) ? `${text}`.trim().concat('ms') : text),
  duration,
)

const fullNode = z.strictObject({
  rpc_url: nodeUrl,
  grpc_config: z.strictObject({
    host_port: field('a host and port, such as node.example.com:443', (text) =>
      /^[^/\s]+:\d+$/.test(text) ? text : undefined,
    ),
    insecure: flag.default(false),
  }),
})

const gateway = z
  .strictObject({
    gateway_mode: oneOf('centralized', 'delegated'),
    gateway_address: address.optional(),
    gateway_private_key_hex: secretKey.optional(),
    gateway_key_name: keyName.optional(),
    // Only their addresses are needed, and kept.
    owned_apps_private_keys_hex: z.array(secretKey.transform((key) => addressOf(publicKeyOf(key)))).default([]),
    owned_apps_addresses: z.array(address).default([]),
    service_fallback: z
      .array(
        z.strictObject({ service_id: name, send_all_traffic: flag.optional(), fallback_endpoints: fallbackEndpoints }),
      )
      .default([]),
    endpoint_policy: z.strictObject({ require_https: flag, require_domain: flag }).partial().optional(),
    defaults: serviceSettings.optional(),
    services: serviceList.default([]),
    // SAGE's place for those two. Where a file has both, those above hold.
    unified_services: z.strictObject({ defaults: serviceSettings, services: serviceList }).partial().optional(),
    reputation_config: reputationConfig.optional(),
    retry_config: retryConfig.optional(),
    concurrency_config: z
      .strictObject({ max_concurrent_relays: wholeNumber, max_batch_payloads: wholeNumber })
      .partial()
      .optional(),
    active_health_checks: z
      .strictObject({
        enabled: flag,
        sync_allowance: wholeNumber,
        external: z
          .strictObject({ url: url('http', 'https'), refresh_interval: duration, timeout: duration })
          .partial(),
        local: checksByService,
      })
      .partial()
      .optional(),
  })
  .superRefine((given, context) => {
    const refuse = (key: string, message: string): void => context.addIssue({ code: 'custom', path: [key], message })
    const { gateway_private_key_hex: key, gateway_key_name: named, gateway_address: expected } = given
    if (!key === !named) refuse('gateway_private_key_hex', 'is required, or else gateway_key_name, and not both')
    if (key && expected && addressOf(publicKeyOf(key)) !== expected)
      refuse('gateway_address', 'is not the address of gateway_private_key_hex')
    if (
      given.gateway_mode === 'centralized' &&
      given.owned_apps_private_keys_hex.length + given.owned_apps_addresses.length === 0
    )
      refuse(
        'owned_apps_private_keys_hex',
        'must list an application in centralized mode, or else owned_apps_addresses',
      )
  })

const others = {
  router_config: z
    .strictObject({
      port: wholeNumber.refine((port) => port < 65_536, 'must be a port'),
      max_request_body_bytes: byteSize,
      max_concurrent_websocket_connections: wholeNumber,
    })
    .partial()
    .optional(),
  logger_config: z.strictObject({ level: oneOf('debug', 'info', 'warn', 'error').optional() }).optional(),
  metrics_config: z.strictObject({ prometheus_addr: hostAndPort, pprof_addr: hostAndPort }).partial().optional(),
  hydrator_config: z
    .strictObject({ qos_disabled_service_ids: z.array(name), run_interval_ms: milliseconds })
    .partial()
    .optional(),
  data_reporter_config: z
    .strictObject({ target_url: url('http', 'https'), post_timeout_ms: milliseconds })
    .partial()
    .optional(),
  ...additions,
}

const blocks = { full_node_config: fullNode, gateway_config: gateway }
const current = z.strictObject({ ...blocks, ...others })

type File = z.output<typeof current>

function rulesIn(
  file: File,
  shared: ReadonlyMap<string, GatewayServiceOptions> | undefined,
  isOld: boolean,
): GatewayRules {
  const { gateway_config: given, hydrator_config: hydrator } = file
  const health = given.active_health_checks
  const unified = given.unified_services
  const services = [...given.services, ...(unified?.services ?? [])]
  const reputation = [
    ...reputationLayersOf(unified?.defaults),
    given.reputation_config,
    ...reputationLayersOf(given.defaults),
  ]
  const defaults = merged(
    serviceIn(unified?.defaults),
    {
      retry: given.retry_config,
      reputation: reputationIn(...reputation),
      maxBatchSize: given.concurrency_config?.max_batch_payloads || undefined,
      requireHttps: given.endpoint_policy?.require_https,
      requireDomain: given.endpoint_policy?.require_domain,
      syncAllowance: health?.sync_allowance,
      probes: { enabled: health?.enabled, intervalMs: hydrator?.run_interval_ms || undefined },
    },
    serviceIn(given.defaults),
  )

  function optionsFor(id: string): GatewayServiceOptions {
    const entry = services.find((one) => one.id === id)
    const fallback = given.service_fallback.find((one) => one.service_id === id)
    const checked = health?.local?.get(id) ?? shared?.get(id)
    const type =
      entry?.type ?? given.defaults?.type ?? unified?.defaults?.type ?? (isOld ? wellKnownTypeOf(id) : undefined)
    const isExempt = hydrator?.qos_disabled_service_ids?.includes(id)
    return merged(
      { ...checked, chainIds: type === 'cosmos' ? undefined : checked?.chainIds },
      { fallbacks: fallback?.fallback_endpoints, fallbacksOnly: fallback?.send_all_traffic },
      serviceIn({ ...entry, type }),
      { reputation: reputationIn(...reputation, ...reputationLayersOf(entry)) },
      isExempt ? { type: 'generic' } : undefined,
      isExempt || health?.enabled === false ? { probes: { enabled: false } } : undefined,
    )
  }

  const ids = [...services.map(({ id }) => id), ...given.service_fallback.map(({ service_id }) => service_id)]
  return {
    ...accessIn(file),
    defaults,
    services: Object.fromEntries(ids.map((id) => [id, optionsFor(id)])),
    optionsFor,
  }
}

function configIn(file: File, isOld: boolean): GatewayConfig {
  const { full_node_config: node, gateway_config: given, router_config: router, data_reporter_config: reporter } = file
  const external = given.active_health_checks?.enabled === false ? undefined : given.active_health_checks?.external
  const added = additionsIn(file)
  const isCentralized = given.gateway_mode === 'centralized'
  return {
    dialect: 'path',
    rpcUrl: node.rpc_url,
    grpcUrl: `${node.grpc_config.insecure ? 'http' : 'https'}://${node.grpc_config.host_port}`,
    mode: given.gateway_mode,
    key: given.gateway_private_key_hex
      ? { secretKey: given.gateway_private_key_hex }
      : { name: `${given.gateway_key_name}` },
    address: given.gateway_address,
    applications: isCentralized ? [...given.owned_apps_private_keys_hex, ...given.owned_apps_addresses] : [],
    listen: { host: EVERY_INTERFACE, port: router?.port || 3069 },
    metrics: file.metrics_config?.prometheus_addr ?? { host: EVERY_INTERFACE, port: 9090, isDefault: true },
    pprof: file.metrics_config?.pprof_addr,
    logLevel: file.logger_config?.level,
    reporter: reporter?.target_url
      ? { url: reporter.target_url, timeoutMs: reporter.post_timeout_ms || undefined }
      : undefined,
    limits: {
      maxBodyBytes: router?.max_request_body_bytes ?? 75 * 2 ** 20,
      maxConcurrentRelays: given.concurrency_config?.max_concurrent_relays || undefined,
      maxSockets: router?.max_concurrent_websocket_connections || undefined,
    },
    sharedChecks: external?.url
      ? { url: external.url, refreshMs: external.refresh_interval, timeoutMs: external.timeout }
      : undefined,
    ...added,
    // PATH's own example has a `redis_config` that its scores do not use.
    redis: added.redis && {
      ...added.redis,
      isOptional: given.reputation_config?.storage_type?.toLowerCase() === 'memory',
    },
    rules: (shared) => rulesIn(file, shared, isOld),
  }
}

export const pathFile = current.transform((file) => configIn(file, false))

export const oldPathFile = z
  .strictObject({ shannon_config: z.strictObject(blocks), ...others })
  .transform(({ shannon_config, ...rest }) => configIn({ ...shannon_config, ...rest }, true))
