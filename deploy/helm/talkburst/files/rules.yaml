# Series need the target labels namespace, service and instance. docs/monitoring.md explains the objectives.
groups:
  # The objective: 99% within the budget, over 30 days, for each QoE Profile.
  - name: talkburst-budgets
    rules:
      - record: namespace_profile:talkburst_timed:rate5m
        labels: { budget: access }
        expr: sum by (namespace, profile) (rate(talkburst_relay_access_duration_seconds_count[5m]))
      - record: namespace_profile:talkburst_late:rate5m
        labels: { budget: access }
        expr: |
          sum by (namespace, profile) (rate(talkburst_relay_access_duration_seconds_count[5m]))
          - sum by (namespace, profile) (rate(talkburst_relay_access_duration_seconds_bucket{le="0.3"}[5m]))
      - record: namespace_profile:talkburst_timed:rate5m
        labels: { budget: setup }
        expr: sum by (namespace, profile) (rate(talkburst_session_setup_duration_seconds_count{answer="automatic"}[5m]))
      # Prometheus 3 stores the bucket "1" as "1.0".
      - record: namespace_profile:talkburst_late:rate5m
        labels: { budget: setup }
        expr: |
          sum by (namespace, profile) (rate(talkburst_session_setup_duration_seconds_count{answer="automatic"}[5m]))
          - sum by (namespace, profile) (rate(talkburst_session_setup_duration_seconds_bucket{answer="automatic", le=~"1|1.0"}[5m]))

      # At a burn rate of 1, the late ones are just the 1% that the objective allows.
      - record: namespace_profile:talkburst_burn:rate5m
        expr: namespace_profile:talkburst_late:rate5m / namespace_profile:talkburst_timed:rate5m / 0.01
      - record: namespace_profile:talkburst_burn:rate30m
        expr: |
          sum_over_time(namespace_profile:talkburst_late:rate5m[30m])
          / sum_over_time(namespace_profile:talkburst_timed:rate5m[30m]) / 0.01
      - record: namespace_profile:talkburst_burn:rate1h
        expr: |
          sum_over_time(namespace_profile:talkburst_late:rate5m[1h])
          / sum_over_time(namespace_profile:talkburst_timed:rate5m[1h]) / 0.01
      - record: namespace_profile:talkburst_burn:rate6h
        expr: |
          sum_over_time(namespace_profile:talkburst_late:rate5m[6h])
          / sum_over_time(namespace_profile:talkburst_timed:rate5m[6h]) / 0.01
      - record: namespace_profile:talkburst_burn:rate3d
        expr: |
          sum_over_time(namespace_profile:talkburst_late:rate5m[3d])
          / sum_over_time(namespace_profile:talkburst_timed:rate5m[3d]) / 0.01
      # 2% of the month's allowance in an hour, or 5% in six, and still going on. A handful of late ones pages nobody.
      - record: namespace_profile:talkburst_burn:fast
        expr: |
          (
            (namespace_profile:talkburst_burn:rate1h > 14.4 and namespace_profile:talkburst_burn:rate5m > 14.4)
            or (namespace_profile:talkburst_burn:rate6h > 6 and namespace_profile:talkburst_burn:rate30m > 6)
          )
          and avg_over_time(namespace_profile:talkburst_late:rate5m[1h]) * 3600 > 5

      - alert: TalkburstAccessSlow
        expr: namespace_profile:talkburst_burn:fast{budget="access"}
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "Too many {{ $labels.profile }} floor requests take over 300 ms."
          runbook_url: docs/runbook.md#talkburstaccessslow
      - alert: TalkburstSetupSlow
        expr: namespace_profile:talkburst_burn:fast{budget="setup"}
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "Too many {{ $labels.profile }} calls take over 1 s to set up."
          runbook_url: docs/runbook.md#talkburstsetupslow
      - alert: TalkburstBudgetEroding
        expr: |
          namespace_profile:talkburst_burn:rate3d > 1 and namespace_profile:talkburst_burn:rate6h > 1
          and avg_over_time(namespace_profile:talkburst_late:rate5m[6h]) * 21600 > 5
          unless namespace_profile:talkburst_burn:fast
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "At this rate, {{ $labels.profile }} {{ $labels.budget }} time misses its objective."
          runbook_url: docs/runbook.md#talkburstbudgeteroding

  - name: talkburst-service
    rules:
      # A challenge is no outcome, and a 4xx is the caller's or the invitees' doing.
      - alert: TalkburstCallsFailing
        expr: |
          sum by (namespace) (rate(talkburst_sip_responses_total{direction="out", method="INVITE", status=~"5.."}[5m]))
          / sum by (namespace) (rate(talkburst_sip_responses_total{direction="out", method="INVITE", status!~"1..|401|407"}[5m]))
          > 0.05
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "Over 5% of calls fail with a server error."
          runbook_url: docs/runbook.md#talkburstcallsfailing
      - alert: TalkburstProbeFailing
        expr: talkburst_probe_success == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "The calls of probe {{ $labels.instance }} fail."
          runbook_url: docs/runbook.md#talkburstprobefailing
      - alert: TalkburstProbeMissing
        expr: |
          group by (namespace) (max_over_time(talkburst_probe_calls_total[1d]))
          unless group by (namespace) (talkburst_probe_success)
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "No probe reports any more."
          runbook_url: docs/runbook.md#talkburstprobemissing
      - record: namespace:talkburst_installed:group
        expr: group by (namespace) (max_over_time(talkburst_build_info[1d]))
      - alert: TalkburstServiceMissing
        expr: |
          (
            label_replace(namespace:talkburst_installed:group, "service", "sip-edge", "", "")
            or label_replace(namespace:talkburst_installed:group, "service", "session-control", "", "")
            or label_replace(namespace:talkburst_installed:group, "service", "floor", "", "")
            or label_replace(namespace:talkburst_installed:group, "service", "media-relay", "", "")
            or label_replace(namespace:talkburst_installed:group, "service", "group-policy", "", "")
          )
          unless on (namespace, service) talkburst_build_info
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "No instance of {{ $labels.service }} is running and scraped."
          runbook_url: docs/runbook.md#talkburstservicemissing
      - alert: TalkburstNatsLost
        expr: count by (namespace) (talkburst_nats_connected == 0)
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "Some instances have no connection to NATS."
          runbook_url: docs/runbook.md#talkburstnatslost
      - alert: TalkburstPartitionsUnowned
        expr: sum by (namespace) (talkburst_partitions_owned) < 256
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "Some users and groups have no session-control instance."
          runbook_url: docs/runbook.md#talkburstpartitionsunowned
      - alert: TalkburstAppendsSlow
        expr: histogram_quantile(0.99, sum by (namespace, le) (rate(talkburst_log_append_duration_seconds_bucket[5m]))) > 0.1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Over 1% of appends to JetStream take over 100 ms."
          runbook_url: docs/runbook.md#talkburstappendsslow
      - alert: TalkburstProxyUnreachable
        expr: |
          talkburst_sip_proxy_targets{state="down"} > 0
          unless ignoring (state) talkburst_sip_proxy_targets{state="up"} > 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "Edge {{ $labels.instance }} reaches no outbound proxy."
          runbook_url: docs/runbook.md#talkburstproxyunreachable
      - alert: TalkburstCertificateExpiring
        expr: min by (namespace) (talkburst_sip_certificate_expiry_timestamp_seconds > 0) - time() < 14 * 86400
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The certificate for SIP over TLS has less than 14 days left."
          runbook_url: docs/runbook.md#talkburstcertificateexpiring

  - name: talkburst-capacity
    rules:
      # The load in whole instances.
      - record: namespace_service:talkburst_load:sum
        expr: sum by (namespace, service) (talkburst_instance_load_ratio{service=~"floor|media-relay"})
      # Enough to stay at 70% with one lost.
      - record: namespace_service:talkburst_pods_needed:ceil
        expr: clamp_min(ceil(namespace_service:talkburst_load:sum / 0.7), 1) + 1

      - alert: TalkburstCapacityLow
        expr: avg by (namespace, service) (talkburst_instance_load_ratio{service=~"floor|media-relay"}) > 0.75
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.service }} is over 75% full; basic sessions are refused from 80%."
          runbook_url: docs/runbook.md#talkburstcapacitylow
      - alert: TalkburstShedding
        expr: |
          sum by (namespace, service, profile) (rate(talkburst_relay_shed_bursts_total[2m])) > 0
          or sum by (namespace, service, profile) (rate(talkburst_sip_shed_total[2m])) > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.service }} keeps shedding {{ $labels.profile }} traffic."
          runbook_url: docs/runbook.md#talkburstshedding
      - alert: TalkburstPreempting
        expr: sum by (namespace) (increase(talkburst_session_preemptions_total{what="session"}[10m])) > 0
        labels: { severity: warning }
        annotations:
          summary: "Sessions were released to make room for a higher precedence."
          runbook_url: docs/runbook.md#talkburstpreempting
      - alert: TalkburstKernelDrops
        expr: |
          sum by (namespace, service, instance) (rate(talkburst_relay_dropped_packets_total{cause="overflow"}[2m])) > 0
          or sum by (namespace, service, instance) (rate(talkburst_sip_socket_drops_total[2m])) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The kernel drops packets that {{ $labels.instance }} does not read in time."
          runbook_url: docs/runbook.md#talkburstkerneldrops
      - alert: TalkburstSlowPacketPath
        expr: count by (namespace) (talkburst_relay_packet_path{path="dgram"} == 1)
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Some relays run without their addon, at about a third of the capacity."
          runbook_url: docs/runbook.md#talkburstslowpacketpath
      - alert: TalkburstEventLoopLagging
        expr: |
          histogram_quantile(0.99,
            sum by (namespace, service, instance, le) (rate(talkburst_event_loop_lag_seconds_bucket[5m]))
          ) > 0.1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.service }} {{ $labels.instance }} keeps its work waiting for over 100 ms."
          runbook_url: docs/runbook.md#talkbursteventlooplagging
