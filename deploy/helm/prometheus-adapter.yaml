# Values for the prometheus-adapter chart: the pod metrics that Talkburst's autoscalers ask for.
rules:
  custom:
    - seriesQuery: '{__name__=~"talkburst_instance_load_ratio|talkburst_floor_floors",namespace!="",pod!=""}'
      resources:
        overrides:
          namespace: { resource: namespace }
          pod: { resource: pod }
      metricsQuery: max(<<.Series>>{<<.LabelMatchers>>}) by (<<.GroupBy>>)
    # A counter has no series before its first count, so `or` gives an idle pod a 0. A pod with no figure holds scaling down back.
    - seriesQuery: 'talkburst_instance_load_ratio{service="sip-edge",namespace!="",pod!=""}'
      resources:
        overrides:
          namespace: { resource: namespace }
          pod: { resource: pod }
      name: { as: talkburst_sip_requests_per_second }
      metricsQuery: >-
        sum(rate(talkburst_sip_requests_total{<<.LabelMatchers>>,direction="in"}[2m])) by (<<.GroupBy>>)
        or 0 * max(<<.Series>>{<<.LabelMatchers>>}) by (<<.GroupBy>>)
    - seriesQuery: 'talkburst_instance_load_ratio{service="session-control",namespace!="",pod!=""}'
      resources:
        overrides:
          namespace: { resource: namespace }
          pod: { resource: pod }
      name: { as: talkburst_log_commands_per_second }
      metricsQuery: >-
        sum(rate(talkburst_log_commands_total{<<.LabelMatchers>>}[2m])) by (<<.GroupBy>>)
        or 0 * max(<<.Series>>{<<.LabelMatchers>>}) by (<<.GroupBy>>)
