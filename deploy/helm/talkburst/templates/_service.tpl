{{/*
One of the five services: its Deployment, disruption budget and autoscaler. Beside the component it takes
  parts:  YAML with any of env, ports, volumeMounts, volumes, initContainers, command and annotations
  hostNetwork
In maintenance the Deployment is removed rather than scaled to 0, since its number of replicas is the autoscaler's to set.
*/}}
{{- define "talkburst.service" -}}
{{- $root := .root -}}
{{- $values := .values -}}
{{- $parts := .parts | default "{}" | fromYaml -}}
{{- with $parts.Error }}{{ fail . }}{{ end -}}
{{- $component := pick . "root" "name" "values" "hostNetwork" -}}
{{- $onHost := or .hostNetwork $values.hostNetwork -}}
{{- $env := dict "TALKBURST_DOMAIN" $root.Values.domain "TALKBURST_LISTEN" (include "talkburst.listen" $root) "TALKBURST_METRICS_PORT" $values.metricsPort -}}
{{- if $root.Values.tls.enabled }}
  {{- $_ := set $env "TALKBURST_GRPC_CERT_FILE" "/etc/talkburst/grpc-tls/tls.crt" }}
  {{- $_ = set $env "TALKBURST_GRPC_KEY_FILE" "/etc/talkburst/grpc-tls/tls.key" }}
  {{- $_ = set $env "TALKBURST_GRPC_CA_FILE" "/etc/talkburst/grpc-tls/ca.crt" }}
  {{- $_ = set $env "TALKBURST_GRPC_SERVER_NAME" $root.Values.tls.grpc.serverName }}
{{- end }}
{{- if not $root.Values.maintenance }}
---
apiVersion: apps/v1
kind: Deployment
{{ include "talkburst.metadata" $component }}
spec:
  {{- if not (include "talkburst.autoscaled" $component) }}
  replicas: {{ $values.replicaCount }}
  {{- end }}
  minReadySeconds: 5
  {{- /* A new pod on the host network may have to wait for an old one's node. */}}
  strategy: {{- $values.strategy | default (dict "type" "RollingUpdate" "rollingUpdate" (dict "maxSurge" 1 "maxUnavailable" (ternary 1 0 (not (empty $onHost))))) | toYaml | nindent 4 }}
  selector:
    matchLabels: {{- include "talkburst.selectorLabels" $component | nindent 6 }}
  template:
    {{- include "talkburst.podMetadata" (merge (dict "annotations" $parts.annotations) $component) | nindent 4 }}
    spec:
      {{- include "talkburst.podSpec" $component | nindent 6 }}
      {{- include "talkburst.spread" $component | nindent 6 }}
      terminationGracePeriodSeconds: {{ $values.terminationGracePeriodSeconds }}
      {{- with $parts.initContainers }}
      initContainers: {{- toYaml . | nindent 8 }}
      {{- end }}
      containers:
        - name: {{ .name }}
          {{- include "talkburst.container" $component | nindent 10 }}
          {{- with $parts.command }}
          command: {{- toYaml . | nindent 12 }}
          {{- end }}
          args: [serve, {{ .name }}]
          env:
            - name: TALKBURST_INTERNAL_ADDRESS
              valueFrom:
                fieldRef: { fieldPath: status.podIP }
            {{- include "talkburst.env" $env | trim | nindent 12 }}
            {{- include "talkburst.natsEnv" $root | trim | nindent 12 }}
            {{- with $parts.env }}{{ toYaml . | nindent 12 }}{{ end }}
            {{- include "talkburst.env" (mergeOverwrite dict $root.Values.settings $values.settings) | indent 12 }}
            {{- include "talkburst.extra" (merge (dict "key" "extraEnv") $component) | indent 12 }}
          ports:
            - { name: metrics, containerPort: {{ $values.metricsPort }}, protocol: TCP }
            {{- with $parts.ports }}{{ toYaml . | nindent 12 }}{{ end }}
          {{- range $probe, $path := dict "startupProbe" "/readyz" "readinessProbe" "/readyz" "livenessProbe" "/healthz" }}
          {{ $probe }}:
            httpGet: { path: {{ $path }}, port: metrics }
            {{- with mergeOverwrite dict (get $root.Values $probe) (get $values $probe | default dict) }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          {{- end }}
          {{- with $values.preStopDelaySeconds }}
          lifecycle:
            preStop:
              sleep: { seconds: {{ . }} }
          {{- end }}
          volumeMounts:
            - { name: tmp, mountPath: /tmp }
            {{- if $root.Values.tls.enabled }}
            - { name: grpc-tls, mountPath: /etc/talkburst/grpc-tls, readOnly: true }
            {{- end }}
            {{- include "talkburst.natsVolumeMounts" $root | indent 12 }}
            {{- with $parts.volumeMounts }}{{ toYaml . | nindent 12 }}{{ end }}
            {{- include "talkburst.extra" (merge (dict "key" "extraVolumeMounts") $component) | indent 12 }}
      volumes:
        - { name: tmp, emptyDir: {} }
        {{- if $root.Values.tls.enabled }}
        - name: grpc-tls
          secret: { secretName: {{ include "talkburst.tlsSecret" (dict "root" $root "name" "grpc") | quote }} }
        {{- end }}
        {{- include "talkburst.natsVolumes" $root | indent 8 }}
        {{- with $parts.volumes }}{{ toYaml . | nindent 8 }}{{ end }}
        {{- include "talkburst.extra" (merge (dict "key" "extraVolumes") $component) | indent 8 }}
{{- include "talkburst.disruptionBudget" $component }}
{{- include "talkburst.autoscaler" $component }}
{{- end }}
{{- end }}
