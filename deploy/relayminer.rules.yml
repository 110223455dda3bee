# Prometheus alerts for ringsum-relayminer. Add this file to `rule_files`.
# The waits suit blocks of up to a minute.
groups:
  - name: ringsum-relayminer
    rules:
      - alert: RelayMinerSlashed
        expr: increase(relayminer_slashed_upokt_total[1h]) > 0
        labels: { severity: critical }
        annotations:
          summary: A proof was missing or invalid, and stake was lost.
          action: Find "session unpaid" in the log, and run `ringsum-relayminer doctor`.

      - alert: RelayMinerSubmissionsFailing
        expr: sum without (state, failing) (relayminer_sessions{failing="true"}) > 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: A claim or a proof keeps failing, and its window is closing.
          action: "`ringsum-relayminer sessions` shows the reason and the deadline."

      - alert: RelayMinerBehindTheChain
        expr: relayminer_block_lag_seconds > 180
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: No recent block has been seen, so nothing is claimed or proved.
          action: Check the node, and list a second one in `pocket_node`.

      - alert: RelayMinerStoreFull
        expr: relayminer_store_has_room == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: The disk is full, failing or too slow, and relays are being refused.
          action: Free space beside `smt_store_path`. Never delete the store itself.

      - alert: RelayMinerBalanceLow
        expr: relayminer_proofs_affordable < 100
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.supplier_operator_address }} can pay for fewer than 100 more claims and proofs."
          action: Send it upokt. Sessions whose proof it cannot pay for are not claimed.

      - alert: RelayMinerSessionsLost
        expr: increase(relayminer_sessions_ended_total{outcome=~"unsettled|unpaid"}[1h]) > 0
        labels: { severity: warning }
        annotations:
          summary: A session ended without being paid.
          action: Find "session unsettled" or "session unpaid" in the log.

      - alert: RelayMinerRefusingRelays
        expr: >
          sum by (instance, service_id) (rate(relayminer_requests_errors_total{service_id!="unknown"}[5m]))
          / sum by (instance, service_id) (rate(relayminer_requests_total[5m])) > 0.2
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Over a fifth of the relays for {{ $labels.service_id }} fail."
          action: Run `ringsum-relayminer doctor`. With --log-level debug, the log gives each refusal's reason.
