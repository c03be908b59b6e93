# Each alert must fire for the series labelled `bad`, and stay silent for the near miss, `good`.
rule_files:
  - alerts.yml

tests:
  - name: a replica that stays away, but not one that restarts
    interval: 1m
    input_series:
      - { series: 'up{job="context-codec",instance="bad"}', values: 1 0x10 }
      - { series: 'up{job="context-codec",instance="good"}', values: 1 1 1 1 0 0 1 }
    alert_rule_test:
      - alertname: ContextCodecDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: { job: context-codec, instance: bad, severity: critical }
            exp_annotations:
              summary: "bad does not answer."

  - name: failing upstreams, but not rate limits
    interval: 1m
    input_series:
      - { series: 'context_codec_requests_total{route="bad",outcome="compressed"}', values: 0+100x120 }
      - { series: 'context_codec_requests_total{route="good",outcome="compressed"}', values: 0+100x120 }
      - { series: 'context_codec_upstream_errors_total{route="bad",kind="connect"}', values: 0+10x120 }
      - { series: 'context_codec_upstream_errors_total{route="good",kind="status_5xx"}', values: 0+1x120 }
      - { series: 'context_codec_upstream_errors_total{route="good",kind="status_429"}', values: 0+50x120 }
    alert_rule_test:
      - alertname: ContextCodecUpstreamErrors
        eval_time: 15m
        exp_alerts:
          - exp_labels: { route: bad, severity: critical }
            exp_annotations:
              summary: "Over 5% of route bad's requests fail at the upstream."

  - name: many refusals, but not a few
    interval: 1m
    input_series:
      - { series: 'context_codec_requests_total{route="bad",outcome="compressed"}', values: 0+100x120 }
      - { series: 'context_codec_requests_total{route="good",outcome="compressed"}', values: 0+100x120 }
      - { series: 'context_codec_requests_total{route="bad",outcome="refused"}', values: 0+20x120 }
      - { series: 'context_codec_requests_total{route="good",outcome="refused"}', values: 0+1x120 }
    alert_rule_test:
      - alertname: ContextCodecRefusingRequests
        eval_time: 20m
        exp_alerts:
          - exp_labels: { route: bad, severity: warning }
            exp_annotations:
              summary: "The proxy refuses over 5% of route bad's requests. See context_codec_refusals_total."

  - name: one new drop, but not old ones or those in shadow
    interval: 1m
    input_series:
      - { series: 'context_codec_must_keep_dropped_total{route="bad",mode="live"}', values: 0x5 1x5 }
      - { series: 'context_codec_must_keep_dropped_total{route="good",mode="live"}', values: 7x10 }
      - { series: 'context_codec_must_keep_dropped_total{route="good",mode="shadow"}', values: 0+5x10 }
    alert_rule_test:
      - alertname: ContextCodecDroppingCommitments
        eval_time: 10m
        exp_alerts:
          - exp_labels: { route: bad, severity: warning }
            exp_annotations:
              summary: "Route bad left out commitments that must be kept. Raise its budget or ceiling."

  - name: lost compression, but not raw spans
    interval: 1m
    input_series:
      - { series: 'context_codec_requests_total{route="bad",outcome="compressed"}', values: 0+100x120 }
      - { series: 'context_codec_requests_total{route="good",outcome="compressed"}', values: 0+100x120 }
      - { series: 'context_codec_fallbacks_total{route="bad",mode="live",kind="no_compression"}', values: 0+20x120 }
      - { series: 'context_codec_fallbacks_total{route="good",mode="live",kind="raw_spans"}', values: 0+90x120 }
    alert_rule_test:
      - alertname: ContextCodecFallingBack
        eval_time: 40m
        exp_alerts:
          - exp_labels: { route: bad, severity: warning }
            exp_annotations:
              summary: "Over 10% of route bad's requests do not get the usual packet."

  - name: one failed round trip
    interval: 1m
    input_series:
      - { series: 'context_codec_round_trip_failures_total{route="bad",mode="live"}', values: 0x5 1x5 }
      - { series: 'context_codec_round_trip_failures_total{route="good",mode="live"}', values: 0x10 }
    alert_rule_test:
      - alertname: ContextCodecVerificationFailing
        eval_time: 10m
        exp_alerts:
          - exp_labels: { route: bad, severity: warning }
            exp_annotations:
              summary: "A packet on route bad did not give back its atoms, and was not used."

  - name: a higher bill, but not an equal one
    interval: 1m
    input_series:
      - { series: 'context_codec_estimated_bill_tokens_total{route="bad",mode="live",via="codec"}', values: 0+120x120 }
      - { series: 'context_codec_estimated_bill_tokens_total{route="bad",mode="live",via="direct"}', values: 0+100x120 }
      - { series: 'context_codec_estimated_bill_tokens_total{route="good",mode="live",via="codec"}', values: 0+100x120 }
      - { series: 'context_codec_estimated_bill_tokens_total{route="good",mode="live",via="direct"}', values: 0+100x120 }
    alert_rule_test:
      - alertname: ContextCodecRaisingTheBill
        eval_time: 2h
        exp_alerts:
          - exp_labels: { route: bad, severity: warning }
            exp_annotations:
              summary: "Route bad costs more than no proxy would, net of prompt caching. Raise its budget."

  - name: many slow requests, but not a few
    interval: 1m
    input_series:
      - { series: 'context_codec_added_latency_seconds_bucket{route="bad",le="0.5"}', values: 0+80x120 }
      - { series: 'context_codec_added_latency_seconds_bucket{route="bad",le="1"}', values: 0+100x120 }
      - { series: 'context_codec_added_latency_seconds_bucket{route="bad",le="+Inf"}', values: 0+100x120 }
      - { series: 'context_codec_added_latency_seconds_bucket{route="good",le="0.5"}', values: 0+99x120 }
      - { series: 'context_codec_added_latency_seconds_bucket{route="good",le="1"}', values: 0+100x120 }
      - { series: 'context_codec_added_latency_seconds_bucket{route="good",le="+Inf"}', values: 0+100x120 }
    alert_rule_test:
      - alertname: ContextCodecSlow
        eval_time: 25m
        exp_alerts:
          - exp_labels: { route: bad, severity: warning }
            exp_annotations:
              summary: "The proxy adds over 0.5 s to 5% of route bad's requests. Add CPU or raise --cache-mb."

  - name: a bad policy that stays, but not one that is mended
    interval: 1m
    input_series:
      - { series: 'context_codec_policy_last_reload_successful{instance="bad"}', values: 1 0x10 }
      - { series: 'context_codec_policy_last_reload_successful{instance="good"}', values: 1 0 0 1x10 }
    alert_rule_test:
      - alertname: ContextCodecPolicyNotReloaded
        eval_time: 8m
        exp_alerts:
          - exp_labels: { instance: bad, severity: warning }
            exp_annotations:
              summary: "bad has a bad policy file. It runs on the last good one, and would not restart."

  - name: a lasting outage, but not a short one
    interval: 1m
    input_series:
      - { series: 'context_codec_redis_up{instance="bad"}', values: 1 0x20 }
      - { series: 'context_codec_redis_up{instance="good"}', values: 1x12 0x5 }
    alert_rule_test:
      - alertname: ContextCodecRedisDown
        eval_time: 15m
        exp_alerts:
          - exp_labels: { instance: bad, severity: warning }
            exp_annotations:
              summary: "bad cannot use Redis. Requests are served, but replicas share no state."

  - name: failing calls, but not a spend limit
    interval: 1m
    input_series:
      - { series: 'context_codec_llm_requests_total{route="bad",task="extract",outcome="ok"}', values: 0+1x120 }
      - { series: 'context_codec_llm_requests_total{route="bad",task="extract",outcome="timeout"}', values: 0+9x120 }
      - { series: 'context_codec_llm_requests_total{route="good",task="extract",outcome="ok"}', values: 0+1x120 }
      - { series: 'context_codec_llm_requests_total{route="good",task="extract",outcome="spend_limit"}', values: 0+9x120 }
    alert_rule_test:
      - alertname: ContextCodecExtractorFailing
        eval_time: 40m
        exp_alerts:
          - exp_labels: { route: bad, task: extract, severity: warning }
            exp_annotations:
              summary: "Most extract calls of route bad fail. The rules' result is used alone."
