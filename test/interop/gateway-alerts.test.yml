rule_files: [../../deploy/gateway.rules.yml]
evaluation_interval: 1m
tests:
  - name: quiet while all is well, and each alert fires once it is not
    interval: 1m
    input_series:
      - { series: gateway_node_failing, values: 0x9 1 0x9 1x20 }
      - { series: 'gateway_endpoints_working{service_id="eth",rpc_type="json_rpc"}', values: 3x20 0x20 }
      - { series: gateway_overloaded, values: 0x20 2x20 }
      - { series: gateway_usage_write_failing, values: 0x20 1x20 }
      - { series: 'path_requests_total{service_id="eth",status_code="200"}', values: 0+100x41 }
      - { series: 'gateway_request_errors_total{service_id="eth",cause="failed"}', values: 0+1x20 30+10x20 }
      # Callers' own mistakes wake nobody.
      - { series: 'gateway_request_errors_total{service_id="eth",cause="refused"}', values: 0+50x41 }
      # Four days at each of two gateways are two days in all.
      - { series: 'gateway_application_runway_seconds{application="pokt1",instance="a"}', values: 345600x41 }
      - { series: 'gateway_application_runway_seconds{application="pokt1",instance="b"}', values: Inf 9e9x19 345600x20 }
      - { series: 'path_request_latency_seconds_bucket{service_id="eth",le="2.5"}', values: 0+100x20 2050+50x20 }
      - { series: 'path_request_latency_seconds_bucket{service_id="eth",le="5"}', values: 0+100x41 }
      - { series: 'path_request_latency_seconds_bucket{service_id="eth",le="+Inf"}', values: 0+100x41 }
    promql_expr_test:
      - { expr: 'count(ALERTS{alertstate="firing"})', eval_time: 10m, exp_samples: [] }
      - { expr: count(ALERTS), eval_time: 19m, exp_samples: [] }
      - { expr: 'count(ALERTS{alertstate="firing"})', eval_time: 40m, exp_samples: [{ value: 7 }] }
