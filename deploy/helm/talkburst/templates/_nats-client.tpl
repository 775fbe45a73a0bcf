{{/* How a pod reaches NATS: items for its env, volumeMounts and volumes. */}}

{{/* The DNS names of the chart's NATS nodes, separated by spaces. */}}
{{- define "talkburst.natsNodes" -}}
{{- $nats := dict "root" . "name" "nats" -}}
{{- range $index := until (int .Values.nats.replicaCount) -}}
{{ if $index }} {{ end }}{{ include "talkburst.objectName" $nats }}-{{ $index }}.{{ include "talkburst.host" $nats }}
{{- end }}
{{- end }}

{{/* Empty without TLS, or where the system's authorities serve. */}}
{{- define "talkburst.natsClientTlsSecret" -}}
{{- if not .Values.nats.enabled -}}
{{ .Values.externalNats.tls.existingSecret }}
{{- else if .Values.tls.enabled -}}
{{ include "talkburst.tlsSecret" (dict "root" . "name" "nats") }}
{{- end }}
{{- end }}

{{- define "talkburst.natsEnv" -}}
{{- $env := dict "TALKBURST_NATS_WAIT" "5m" -}}
{{- $password := dict -}}
{{- if .Values.nats.enabled }}
  {{- $urls := list }}
  {{- range include "talkburst.natsNodes" . | splitList " " }}
    {{- $urls = append $urls (printf "%s://%s:4222" (ternary "tls" "nats" $.Values.tls.enabled) .) }}
  {{- end }}
  {{- $_ := set $env "TALKBURST_NATS_URL" (join "," $urls) }}
  {{- $_ = set $env "TALKBURST_NATS_USER" "talkburst" }}
  {{- $_ = set $env "TALKBURST_NATS_REPLICAS" (min 3 .Values.nats.replicaCount) }}
  {{- $password = dict "name" (include "talkburst.authSecret" .) "key" "nats-password" }}
{{- else }}
  {{- with .Values.externalNats }}
    {{- $_ := set $env "TALKBURST_NATS_URL" (join "," .urls) }}
    {{- with .user }}{{ $_ = set $env "TALKBURST_NATS_USER" . }}{{ end }}
    {{- with .streamReplicas }}{{ $_ = set $env "TALKBURST_NATS_REPLICAS" . }}{{ end }}
    {{- if .credentialsKey }}
      {{- $_ = set $env "TALKBURST_NATS_CREDENTIALS_FILE" "/etc/talkburst/nats-credentials/nats.creds" }}
    {{- else if .existingSecret }}
      {{- $password = dict "name" .existingSecret "key" .passwordKey }}
    {{- end }}
    {{- if .tls.clientCertificate }}
      {{- $_ = set $env "TALKBURST_NATS_CERT_FILE" "/etc/talkburst/nats-tls/tls.crt" }}
      {{- $_ = set $env "TALKBURST_NATS_KEY_FILE" "/etc/talkburst/nats-tls/tls.key" }}
    {{- end }}
  {{- end }}
{{- end }}
{{- if include "talkburst.natsClientTlsSecret" . }}
  {{- $_ := set $env "TALKBURST_NATS_CA_FILE" "/etc/talkburst/nats-tls/ca.crt" }}
{{- end }}
{{- include "talkburst.env" $env }}
{{- with $password }}
- name: TALKBURST_NATS_PASSWORD
  valueFrom:
    secretKeyRef: {{ toJson . }}
{{- end }}
{{- end }}

{{- define "talkburst.natsVolumeMounts" -}}
{{- if include "talkburst.natsClientTlsSecret" . }}
- { name: nats-tls, mountPath: /etc/talkburst/nats-tls, readOnly: true }
{{- end }}
{{- if and (not .Values.nats.enabled) .Values.externalNats.credentialsKey }}
- { name: nats-credentials, mountPath: /etc/talkburst/nats-credentials, readOnly: true }
{{- end }}
{{- end }}

{{- define "talkburst.natsVolumes" -}}
{{- $external := ternary dict .Values.externalNats .Values.nats.enabled -}}
{{- with include "talkburst.natsClientTlsSecret" . }}
- name: nats-tls
  secret:
    secretName: {{ quote . }}
    {{- if not (dig "tls" "clientCertificate" false $external) }}
    items: [{ key: ca.crt, path: ca.crt }]
    {{- end }}
{{- end }}
{{- with $external.credentialsKey }}
- name: nats-credentials
  secret:
    secretName: {{ quote $external.existingSecret }}
    items: [{ key: {{ quote . }}, path: nats.creds }]
{{- end }}
{{- end }}
