rule_files: [../../deploy/validator.rules.yml]
evaluation_interval: 1m
tests:
  - name: quiet while all is well, and each alert fires once it is not
    interval: 1m
    input_series:
      - { series: tmkms_healthy, values: 1x20 0x20 }
      - { series: 'ringsum_signer_chain_stopped{chain_id="stopped"}', values: 0x20 1x20 }
      - { series: 'ringsum_signer_chain_nodes_connected{chain_id="stopped"}', values: 1x20 0x20 }
      - { series: 'ringsum_signer_chain_stopped{chain_id="alone"}', values: 0x41 }
      - { series: 'ringsum_signer_chain_nodes_connected{chain_id="alone"}', values: 1x20 0x20 }
      - { series: 'ringsum_signer_chain_nodes_connected{chain_id="a"}', values: 1x41 }
      - { series: 'ringsum_signer_chain_height{chain_id="a"}', values: 1+1x20 21x20 }
      - { series: 'ringsum_signer_chain_requests_total{chain_id="a",result="privval/double-sign"}', values: 0x35 1x5 }
      - { series: 'ringsum_signer_chain_sign_seconds_bucket{chain_id="a",le="0.25"}', values: 0+100x20 2000x20 }
      - { series: 'ringsum_signer_chain_sign_seconds_bucket{chain_id="a",le="1"}', values: 0+100x41 }
      - { series: 'ringsum_signer_chain_sign_seconds_bucket{chain_id="a",le="+Inf"}', values: 0+100x41 }
    promql_expr_test:
      - { expr: count(ALERTS), eval_time: 19m, exp_samples: [] }
      - { expr: 'count(ALERTS{alertstate="firing"})', eval_time: 40m, exp_samples: [{ value: 6 }] }
