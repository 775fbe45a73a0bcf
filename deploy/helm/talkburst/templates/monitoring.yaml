{{- $monitor := .Values.metrics.serviceMonitor }}
{{- $scraped := include "talkburst.services" . | fromYaml }}
{{- if .Values.probe.enabled }}{{ $_ := set $scraped "probe" "probe" }}{{ end }}
{{- range $name, $key := $scraped }}
{{- $component := dict "root" $ "name" $name }}
{{- /* Prometheus finds the pods through it, and the probe finds the edges. */}}
---
apiVersion: v1
kind: Service
{{ include "talkburst.metadata" $component }}
spec:
  clusterIP: None
  selector: {{- include "talkburst.selectorLabels" $component | nindent 4 }}
  ports:
    - { name: metrics, protocol: TCP, appProtocol: http, port: {{ (get $.Values $key).metricsPort }}, targetPort: metrics }
{{- if include "talkburst.monitored" (dict "root" $ "enabled" $monitor.enabled) }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
{{ include "talkburst.metadata" (merge (dict "labels" $monitor.labels) $component) }}
spec:
  selector:
    matchLabels: {{- include "talkburst.selectorLabels" $component | nindent 6 }}
  endpoints:
    - port: metrics
      path: /metrics
      {{- range $field, $value := pick $monitor "interval" "scrapeTimeout" "metricRelabelings" }}
      {{- with $value }}
      {{ $field }}: {{ toJson . }}
      {{- end }}
      {{- end }}
      {{- /* The operator adds namespace and pod. Its `service` would be the Service's name, which has the release in it. */}}
      relabelings:
        - { action: replace, targetLabel: service, replacement: {{ $name }} }
        - { action: replace, targetLabel: instance, sourceLabels: [__meta_kubernetes_pod_name] }
        - { action: replace, targetLabel: node, sourceLabels: [__meta_kubernetes_pod_node_name] }
        {{- with $monitor.relabelings }}{{ toYaml . | nindent 8 }}{{ end }}
{{- end }}
{{- end }}

{{- with .Values.metrics.prometheusRule }}
{{- if include "talkburst.monitored" (dict "root" $ "enabled" .enabled) }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
{{ include "talkburst.metadata" (dict "root" $ "name" "rules" "labels" .labels) }}
spec: {{- $.Files.Get "files/rules.yaml" | required "the chart lacks files/rules.yaml" | nindent 2 }}
{{- end }}
{{- end }}

{{- with $dashboards := .Values.metrics.dashboards }}
{{- if include "talkburst.monitored" (dict "root" $ "enabled" .enabled) }}
{{- range $path, $_ := $.Files.Glob "files/dashboards/*.json" }}
---
apiVersion: v1
kind: ConfigMap
{{ include "talkburst.metadata" (merge (dict "root" $ "name" "dashboard" "suffix" (base $path | trimSuffix ".json")) (pick $dashboards "namespace" "labels" "annotations")) }}
data:
  {{- /* The sidecar puts all dashboards in one folder, under these names. */}}
  talkburst-{{ base $path | trimPrefix "talkburst-" }}: {{ $.Files.Get $path | toJson }}
{{- end }}
{{- end }}
{{- end }}
