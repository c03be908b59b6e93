# Tested by alerts.test.yml: promtool test rules deploy/prometheus/alerts.test.yml
groups:
  - name: context-codec
    rules:
      - alert: ContextCodecDown
        expr: up{job="context-codec"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: ContextCodecUpstreamErrors
        expr: |
          sum by (route) (rate(context_codec_upstream_errors_total{kind!="status_429"}[5m]))
            / sum by (route) (rate(context_codec_requests_total[5m])) > 0.05
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "Over 5% of route {{ $labels.route }}'s requests fail at the upstream."

      - alert: ContextCodecRefusingRequests
        expr: |
          sum by (route) (rate(context_codec_requests_total{outcome="refused"}[5m]))
            / sum by (route) (rate(context_codec_requests_total[5m])) > 0.05
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The proxy refuses over 5% of route {{ $labels.route }}'s requests. See context_codec_refusals_total."

      - alert: ContextCodecDroppingCommitments
        expr: sum by (route) (increase(context_codec_must_keep_dropped_total{mode="live"}[15m])) > 0
        labels: { severity: warning }
        annotations:
          summary: "Route {{ $labels.route }} left out commitments that must be kept. Raise its budget or ceiling."

      - alert: ContextCodecFallingBack
        # raw_spans and larger_budget are part of normal work, so they do not count.
        expr: |
          sum by (route) (rate(context_codec_fallbacks_total{mode="live",kind=~"no_compression|rescue|json"}[15m]))
            / sum by (route) (rate(context_codec_requests_total[15m])) > 0.1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Over 10% of route {{ $labels.route }}'s requests do not get the usual packet."

      - alert: ContextCodecVerificationFailing
        expr: sum by (route) (increase(context_codec_round_trip_failures_total[15m])) > 0
        labels: { severity: warning }
        annotations:
          summary: "A packet on route {{ $labels.route }} did not give back its atoms, and was not used."

      - alert: ContextCodecRaisingTheBill
        expr: |
          sum by (route) (rate(context_codec_estimated_bill_tokens_total{mode="live",via="codec"}[3h]))
            > 1.05 * sum by (route) (rate(context_codec_estimated_bill_tokens_total{mode="live",via="direct"}[3h]))
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "Route {{ $labels.route }} costs more than no proxy would, net of prompt caching. Raise its budget."

      - alert: ContextCodecSlow
        expr: histogram_quantile(0.95, sum by (route, le) (rate(context_codec_added_latency_seconds_bucket[10m]))) > 0.5
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The proxy adds over 0.5 s to 5% of route {{ $labels.route }}'s requests. Add CPU or raise --cache-mb."

      - alert: ContextCodecPolicyNotReloaded
        expr: context_codec_policy_last_reload_successful == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has a bad policy file. It runs on the last good one, and would not restart."

      - alert: ContextCodecRedisDown
        expr: context_codec_redis_up == 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot use Redis. Requests are served, but replicas share no state."

      - alert: ContextCodecExtractorFailing
        expr: |
          sum by (route, task) (rate(context_codec_llm_requests_total{outcome=~"error|timeout|malformed"}[15m]))
            / sum by (route, task) (rate(context_codec_llm_requests_total[15m])) > 0.5
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Most {{ $labels.task }} calls of route {{ $labels.route }} fail. The rules' result is used alone."
