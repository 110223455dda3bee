# A file in PATH's format, with most of its keys. The secret keys are made up, and look like numbers on purpose.
full_node_config:
  rpc_url: https://rpc.node.test
  grpc_config:
    host_port: grpc.node.test:443
    keep_alive_time: 30s
  lazy_mode: false
router_config:
  port: 3070
logger_config:
  level: WARN
concurrency_config:
  max_concurrent_relays: 1
hydrator_config:
  qos_disabled_service_ids: [search]
data_reporter_config:
  target_url: http://reports.test
  post_timeout_ms: 5000
gateway_config:
  gateway_mode: centralized
  gateway_address: pokt1l3e9pgs3mmwuwrh95fecme0s0qtn28805vd04p
  gateway_private_key_hex: 1111111111111111111111111111111111111111111111111111111111111111
  owned_apps_private_keys_hex:
    - 22222222222222222222222222222222222222222222222222222222222222e2
  endpoint_policy:
    require_https: true
  concurrency_config:
    max_concurrent_relays: 100
  retry_config:
    max_retries: 3
    hedge_delay: 250ms
  reputation_config:
    initial_score: 90
    tiered_selection:
      tier2_threshold: 40
    signal_impacts:
      major_error: -12
  service_fallback:
    - service_id: search
      send_all_traffic: true
      fallback_endpoints:
        - default_url: https://search.test
  active_health_checks:
    external:
      url: https://rules.test/checks.yaml
      refresh_interval: 1h30m
    local:
      - service_id: eth
        sync_allowance: 2
        checks:
          - name: chain
            type: json_rpc
            method: POST
            path: /
            body: '{"jsonrpc":"2.0","id":1,"method":"eth_chainId"}'
            expected_response_contains: '"0x1"'
            reputation_signal: critical_error
            timeout: 2s
          - name: unused
            enabled: false
  defaults:
    timeout_config:
      relay_timeout: 8s
  services:
    - id: eth
      type: evm
      rpc_types: [json_rpc, websocket]
      latency_profile: evm
      retry_config:
        enabled: false
      tiered_selection:
        tier1_threshold: 85
      probation:
        traffic_percent: 5
      fallback:
        enabled: true
        endpoints:
          - default_url: https://spare.test/key
            websocket: wss://spare.test/key
      external_block_sources:
        - url: https://trusted.test
      static_routes:
        - path: /about
          body: hello
    - id: pocket
      type: cosmos
      latency_profile: cosmos
      rpc_type_fallbacks:
        comet_bft: json_rpc
