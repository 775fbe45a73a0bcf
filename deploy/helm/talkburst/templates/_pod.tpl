{{/* What all pods have in common. A component's own values outrank those at the top. */}}

{{/* Also takes `annotations`. It holds no version, so a new chart alone restarts nothing. */}}
{{- define "talkburst.podMetadata" -}}
{{- $all := .root.Values -}}
{{- $labels := include "talkburst.selectorLabels" . | fromYaml -}}
metadata:
  labels: {{- merge $labels (.values.podLabels | default dict) $all.podLabels $all.commonLabels | toYaml | nindent 4 }}
  {{- with merge dict (.annotations | default dict) (.values.podAnnotations | default dict) $all.podAnnotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
{{- end }}

{{/* The value `key` of a component if it has one, and otherwise that of every pod, as a field named `as`. */}}
{{- define "talkburst.inherited" -}}
{{- with get (ternary .values .root.Values (hasKey .values .key)) .key }}
{{ dict ($.as | default $.key) . | toYaml }}
{{- end }}
{{- end }}

{{- define "talkburst.podSpec" -}}
{{- $own := pick . "root" "values" -}}
serviceAccountName: {{ include "talkburst.serviceAccountName" .root }}
automountServiceAccountToken: false
{{- /* The links of a Service named talkburst-sip would be taken for settings: TALKBURST_SIP_PORT=udp://... */}}
enableServiceLinks: false
{{- if or .hostNetwork .values.hostNetwork }}
hostNetwork: true
dnsPolicy: ClusterFirstWithHostNet
{{- end }}
{{- with .root.Values.imagePullSecrets }}
imagePullSecrets: {{- toYaml . | nindent 2 }}
{{- end }}
{{- include "talkburst.inherited" (merge (dict "key" "podSecurityContext" "as" "securityContext") $own) }}
{{- range list "nodeSelector" "tolerations" "affinity" "priorityClassName" }}
{{- include "talkburst.inherited" (merge (dict "key" .) $own) }}
{{- end }}
{{- end }}

{{- define "talkburst.spread" -}}
{{- $selector := dict "labelSelector" (dict "matchLabels" (include "talkburst.selectorLabels" . | fromYaml)) -}}
{{- with (ternary .values .root.Values (hasKey .values "topologySpreadConstraints")).topologySpreadConstraints -}}
topologySpreadConstraints:
  {{- range . }}
  - {{ ternary . (merge dict . $selector) (hasKey . "labelSelector") | toYaml | indent 4 | trim }}
  {{- end }}
{{- end }}
{{- end }}

{{/* Also takes `image` and `resources`, for a container that is not the component's Talkburst process. */}}
{{- define "talkburst.container" -}}
{{- with .image | default .root.Values.image -}}
image: {{ ternary (printf "%s@%s" .repository .digest) (printf "%s:%v" .repository (.tag | default $.root.Chart.AppVersion)) (not (empty .digest)) | quote }}
imagePullPolicy: {{ .pullPolicy }}
{{- end }}
terminationMessagePolicy: FallbackToLogsOnError
{{- include "talkburst.inherited" (dict "root" .root "values" .values "key" "securityContext") }}
{{- with .resources | default .values.resources }}
resources: {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}

{{/* The items of extraEnv, extraVolumes or extraVolumeMounts, by `key`. */}}
{{- define "talkburst.extra" -}}
{{- with concat (get .root.Values .key | default list) (get .values .key | default list) }}
{{ toYaml . }}
{{- end }}
{{- end }}

{{/* Items of `env` from a map. JSON keeps a million from turning into 1e+06. */}}
{{- define "talkburst.env" -}}
{{- range $name, $value := . }}
{{- if not (kindIs "invalid" $value) }}
- name: {{ $name }}
  value: {{ ternary (toString $value) (toJson $value) (kindIs "string" $value) | quote }}
{{- end }}
{{- end }}
{{- end }}

{{- define "talkburst.adminTokenEnv" -}}
- name: TALKBURST_ADMIN_TOKEN
  valueFrom:
    secretKeyRef: { name: {{ include "talkburst.authSecret" . | quote }}, key: admin-token }
{{- end }}

{{/* Restarts the pods that hold the admin token when the values give another. */}}
{{- define "talkburst.adminTokenChecksum" -}}
{{- with .Values.auth.adminToken -}}
checksum/admin-token: {{ sha256sum . | quote }}
{{- end }}
{{- end }}

{{- define "talkburst.disruptionBudget" -}}
{{- with .values.podDisruptionBudget }}
{{- if .enabled }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
{{ include "talkburst.metadata" (pick $ "root" "name") }}
spec:
  {{- if hasKey . "minAvailable" }}
  minAvailable: {{ .minAvailable }}
  {{- else }}
  maxUnavailable: {{ .maxUnavailable }}
  {{- end }}
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {{- include "talkburst.selectorLabels" $ | nindent 6 }}
{{- end }}
{{- end }}
{{- end }}
