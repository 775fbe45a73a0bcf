{{- define "talkburst.autoscalingMode" -}}
{{- $has := .Capabilities.APIVersions -}}
{{- if ne .Values.autoscaling.mode "auto" -}}
{{ .Values.autoscaling.mode }}
{{- else if and ($has.Has "keda.sh/v1alpha1") .Values.autoscaling.keda.prometheusUrl -}}
keda
{{- else if or ($has.Has "custom.metrics.k8s.io/v1beta1") ($has.Has "custom.metrics.k8s.io/v1beta2") -}}
prometheus-adapter
{{- else -}}
cpu
{{- end }}
{{- end }}

{{- define "talkburst.autoscaled" -}}
{{ ternary "true" "" (and .root.Values.autoscaling.enabled .values.autoscaling.enabled) }}
{{- end }}

{{/*
What each service's load is: the value that holds its target, the query for KEDA with %s for the pods' labels, and the
name that deploy/helm/prometheus-adapter.yaml gives the same figure. group-policy has only CPU.
A counter has no series before its first count, so `or` tells an idle service from one that is not scraped.
*/}}
{{- define "talkburst.loads" -}}
sip-edge:
  target: targetRequestsPerSecond
  query: sum(rate(talkburst_sip_requests_total{%[1]s,direction="in"}[2m])) or 0 * sum(talkburst_instance_load_ratio{%[1]s})
  metric: talkburst_sip_requests_per_second
session-control:
  target: targetCommandsPerSecond
  query: sum(rate(talkburst_log_commands_total{%[1]s}[2m])) or 0 * sum(talkburst_instance_load_ratio{%[1]s})
  metric: talkburst_log_commands_per_second
floor:
  target: targetFloors
  query: sum(talkburst_floor_floors{%s})
  metric: talkburst_floor_floors
media-relay:
  target: targetLoadRatio
  query: sum(talkburst_instance_load_ratio{%s})
  metric: talkburst_instance_load_ratio
{{- end }}

{{/* CPU stays beside the true load, so that a service still grows while Prometheus is away. */}}
{{- define "talkburst.autoscaler" -}}
{{- if include "talkburst.autoscaled" . }}
{{- $all := .root.Values.autoscaling }}
{{- $own := .values.autoscaling }}
{{- $name := include "talkburst.objectName" . }}
{{- $mode := include "talkburst.autoscalingMode" .root }}
{{- $load := get (include "talkburst.loads" . | fromYaml) .name }}
{{- $least := $own.minReplicas | default .values.replicaCount }}
{{- $cpu := $own.targetCPUUtilizationPercentage }}
{{- $behavior := $own.behavior | default $all.behavior }}
---
{{- if and $load (eq $mode "keda") }}
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
{{- /* KEDA takes over the HorizontalPodAutoscaler of an earlier mode, where it would otherwise refuse the upgrade. */}}
{{ include "talkburst.metadata" (merge (dict "annotations" (dict "scaledobject.keda.sh/transfer-hpa-ownership" "true")) .) }}
spec:
  scaleTargetRef: { name: {{ $name }} }
  minReplicaCount: {{ $least }}
  maxReplicaCount: {{ $own.maxReplicas }}
  advanced:
    horizontalPodAutoscalerConfig:
      name: {{ $name }}
      behavior: {{- toYaml $behavior | nindent 8 }}
  triggers:
    - type: prometheus
      metricType: AverageValue
      {{- $query := printf $load.query (printf "namespace=%q,pod=~\"%s-.+\"" .root.Release.Namespace $name) }}
      {{- $trigger := dict "serverAddress" $all.keda.prometheusUrl "query" $query "threshold" (get $own $load.target | toJson) }}
      {{- /* No series is no reason to scale down. */}}
      metadata: {{- mergeOverwrite (dict "ignoreNullValues" "false") $all.keda.triggerMetadata $trigger | toYaml | nindent 8 }}
      {{- with $all.keda.authenticationRef }}
      authenticationRef: {{- toYaml . | nindent 8 }}
      {{- end }}
    {{- with $cpu }}
    - type: cpu
      metricType: Utilization
      metadata: { value: {{ quote . }} }
    {{- end }}
{{- else }}
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
{{ include "talkburst.metadata" . }}
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: {{ $name }} }
  minReplicas: {{ $least }}
  maxReplicas: {{ $own.maxReplicas }}
  behavior: {{- toYaml $behavior | nindent 4 }}
  metrics:
    {{- if and $load (eq $mode "prometheus-adapter") }}
    {{- $milli := round (mulf (get $own $load.target) 1000) 0 | int64 }}
    - type: Pods
      pods:
        metric: { name: {{ $load.metric }} }
        target:
          type: AverageValue
          averageValue: {{ ternary (div $milli 1000 | toString) (printf "%dm" $milli) (eq (mod $milli 1000) 0) | quote }}
    {{- end }}
    {{- with $cpu }}
    - type: Resource
      resource:
        name: cpu
        target: { type: Utilization, averageUtilization: {{ . }} }
    {{- end }}
{{- end }}
{{- end }}
{{- end }}
