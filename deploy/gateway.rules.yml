# Prometheus alerts for ringsum-gateway. Add this file to `rule_files`.
groups:
  - name: ringsum-gateway
    rules:
      - alert: GatewayNodeFailing
        expr: gateway_node_failing > 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: The chain's node does not answer, so the next session cannot be found.
          action: Check both addresses in `full_node_config`.

      - alert: GatewayNoSupplier
        expr: gateway_endpoints_working == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "No supplier of {{ $labels.service_id }} is working."
          action: The status page gives each supplier's reason. Check the bans, and consider a fallback.

      - alert: GatewayRequestsFailing
        expr: >
          sum by (instance, service_id) (rate(gateway_request_errors_total{cause="failed"}[5m]))
          / sum by (instance, service_id) (rate(path_requests_total[5m])) > 0.05
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "Over 5% of the requests for {{ $labels.service_id }} get no usable answer."
          action: Find "relay failed" in the log, and look at the status page.

      - alert: GatewayOverloaded
        expr: gateway_overloaded > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: Requests are being turned away for lack of CPU or memory.
          action: Find "overloaded" in the log, which says which. Add workers or machines, or raise --max-held-mib.

      - alert: GatewayUsageNotWritten
        expr: gateway_usage_write_failing > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: Usage cannot be written, and is kept only in memory.
          action: Free space in `data_dir`. Do not restart the gateway until this alert ends.

      # Gateways that spend one stake add up their paces, and not their runways.
      - alert: GatewayStakeLow
        expr: 1 / sum by (application) (1 / gateway_application_runway_seconds) < 3 * 86400
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "The stake of {{ $labels.application }} lasts for under three days at this pace."
          action: Stake it again, with more. The chain unstakes an application that falls below the minimum.

      - alert: GatewaySlow
        expr: >
          histogram_quantile(0.95, sum by (instance, service_id, le) (rate(path_request_latency_seconds_bucket[5m]))) > 2.5
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Over 5% of the requests for {{ $labels.service_id }} take more than 2.5 s."
          action: Compare the suppliers' latencies on the status page, and drain the slow ones.
