# Prometheus alerts for a ringsum-signer that votes. Add this file to `rule_files`.
# The waits suit blocks of up to a minute. A signer that is down has no series: alert on `up` as well.
groups:
  - name: ringsum-validator
    rules:
      - alert: ValidatorSignerUnhealthy
        expr: tmkms_healthy == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: A key, the state or the audit log is not usable, or every chain is stopped.
          action: Find "not usable" or "chain stopped" in the log.

      - alert: ValidatorChainStopped
        expr: ringsum_signer_chain_stopped == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: A chain's record is missing, damaged or in other hands, so nothing is signed for it.
          action: Find "chain stopped" in the log, and follow its advice. Never restore a record from a backup.

      - alert: ValidatorNoNode
        expr: ringsum_signer_chain_nodes_connected == 0 and ringsum_signer_chain_stopped == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: None of a chain's nodes is connected.
          action: Find "no link to the node" in the log.

      - alert: ValidatorNotSigning
        expr: changes(ringsum_signer_chain_height[5m]) == 0 and ringsum_signer_chain_nodes_connected > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: A node is connected, and no new height is signed.
          action: The chain has halted, the node is behind, the validator is not in the set, or the log has "request refused".

      - alert: ValidatorDoubleSignRefused
        expr: increase(ringsum_signer_chain_requests_total{result="privval/double-sign"}[10m]) > 0
        labels: { severity: warning }
        annotations:
          summary: A node asked for a second, different vote at one position. It was refused.
          action: Several nodes of one chain do this now and then. With a single node, check that it has not lost its data.

      - alert: ValidatorSigningSlow
        expr: histogram_quantile(0.99, rate(ringsum_signer_chain_sign_seconds_bucket[5m])) > 0.5
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Votes take over half a second.
          action: Check the disk's sync times, and how many chains share the key's device.
