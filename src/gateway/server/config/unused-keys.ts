/** PATH's keys that change nothing here, by the end of their paths, and why. docs/gateway-moving.md lists them. */
export const UNUSED_KEYS: Readonly<Record<string, readonly string[]>> = {
  'sessions are cached until they end, and are changed over by the grace period': [
    'full_node_config.lazy_mode',
    'full_node_config.cache_config',
    'full_node_config.session_rollover_blocks',
  ],
  'the connection to the node tunes itself': [
    'grpc_config.backoff_base_delay',
    'grpc_config.backoff_max_delay',
    'grpc_config.min_connect_timeout',
    'grpc_config.keep_alive_time',
    'grpc_config.keep_alive_timeout',
  ],
  'the listener has fixed limits': [
    'router_config.read_timeout',
    'router_config.write_timeout',
    'router_config.idle_timeout',
    'router_config.system_overhead_allowance_duration',
    'router_config.max_request_header_bytes',
    'router_config.websocket_message_buffer_size',
  ],
  'Redis is used whenever redis_config is there, and no request waits for it': [
    'redis_config.pool_size',
    'redis_config.dial_timeout',
    'redis_config.read_timeout',
    'redis_config.write_timeout',
    'reputation_config.sync_config',
    'active_health_checks.coordination',
  ],
  'a score belongs to a URL': ['reputation_config.key_granularity', 'active_health_checks.backend_dedup'],
  'endpoints are weighed by their measured latency': [
    'latency_profiles',
    'latency_profile',
    'latency',
    'signal_impacts.slow_response',
    'signal_impacts.very_slow_response',
    'websocket_rebind_operator_uniform',
  ],
  'a slow attempt is hedged': ['retry_config.connect_timeout', 'concurrency_config.max_parallel_endpoints'],
  'every reply is inspected': ['observation_pipeline', 'error_detection'],
  'probes are bounded by health_checks.max_per_minute': [
    'hydrator_config.max_endpoint_check_workers',
    'active_health_checks.max_workers',
  ],
  'shared checks come from active_health_checks.external alone': ['health_checks.external'],
  "a source's height counts at once": ['external_block_sources.grace_period'],
  'PATH does not read it either': ['messaging_config', '.concurrency_config'],
}

/** Takes them out of a file's values, and gives one warning for each that was there, however often. */
export function takeUnusedKeys(file: unknown): string[] {
  const warnings = new Set<string>()
  const unused = Object.entries(UNUSED_KEYS).flatMap(([reason, keys]) => keys.map((key) => ({ key, reason })))

  function visit(section: unknown, parent: string): void {
    if (typeof section !== 'object' || section === null || parent.endsWith('.headers')) return
    for (const [name, value] of Object.entries(section)) {
      const path = Array.isArray(section) ? parent : `${parent}.${name}`
      const found = unused.find(({ key }) => path === key || path.endsWith(`.${key}`))
      if (found) {
        warnings.add(`${found.key.replace(/^\./, 'the top-level ')} has no effect: ${found.reason}`)
        Reflect.deleteProperty(section, name)
      } else visit(value, path)
    }
  }
  visit(file, '')
  return [...warnings]
}
