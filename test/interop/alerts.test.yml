rule_files: [../../deploy/relayminer.rules.yml]
evaluation_interval: 1m
tests:
  - name: quiet while all is well, and each alert fires once it is not
    interval: 1m
    input_series:
      - { series: relayminer_slashed_upokt_total, values: 0x20 320000000x20 }
      - { series: 'relayminer_sessions{state="claimed",failing="true"}', values: 0x20 1x20 }
      - { series: relayminer_block_lag_seconds, values: 30x20 90+60x20 }
      - { series: relayminer_store_has_room, values: 1x20 0x20 }
      - { series: 'relayminer_proofs_affordable{supplier_operator_address="pokt1"}', values: 5000x20 7x20 }
      - { series: 'relayminer_sessions_ended_total{outcome="unsettled"}', values: 0x20 1x20 }
      - { series: 'relayminer_requests_total{service_id="eth",supplier_operator_address="pokt1"}', values: 0+100x41 }
      - { series: 'relayminer_requests_errors_total{service_id="eth"}', values: 0+1x20 70+50x20 }
    promql_expr_test:
      - { expr: count(ALERTS), eval_time: 19m, exp_samples: [] }
      - { expr: 'count(ALERTS{alertstate="firing"})', eval_time: 40m, exp_samples: [{ value: 7 }] }
