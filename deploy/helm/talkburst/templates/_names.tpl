{{/*
Most templates of this chart take a component: a dict of `root` (the chart's context), `name` (such as sip-edge) and,
where it has pods, `values` (its section of the values).
*/}}

{{/* The five services, each with the key of its values. */}}
{{- define "talkburst.services" -}}
sip-edge: sipEdge
session-control: sessionControl
floor: floor
media-relay: mediaRelay
group-policy: groupPolicy
{{- end }}

{{- define "talkburst.fullname" -}}
{{ .Values.fullnameOverride | default .Release.Name }}
{{- end }}

{{- define "talkburst.objectName" -}}
{{ include "talkburst.fullname" .root }}-{{ .name }}
{{- end }}

{{/* The domain under which a headless Service's pods are found. */}}
{{- define "talkburst.host" -}}
{{ include "talkburst.objectName" . }}.{{ .root.Release.Namespace }}.svc.{{ .root.Values.clusterDomain }}
{{- end }}

{{- define "talkburst.releaseLabels" -}}
app.kubernetes.io/name: talkburst
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "talkburst.selectorLabels" -}}
{{ include "talkburst.releaseLabels" .root }}
app.kubernetes.io/component: {{ .name }}
{{- end }}

{{/* Also takes `suffix`, `namespace`, `labels` and `annotations`. */}}
{{- define "talkburst.metadata" -}}
{{- $root := .root -}}
{{- $labels := include "talkburst.selectorLabels" . | fromYaml -}}
{{- $_ := set $labels "app.kubernetes.io/version" $root.Chart.AppVersion -}}
{{- $_ = set $labels "app.kubernetes.io/managed-by" $root.Release.Service -}}
{{- $_ = set $labels "helm.sh/chart" (printf "%s-%s" $root.Chart.Name $root.Chart.Version | replace "+" "_") -}}
metadata:
  name: {{ include "talkburst.objectName" . }}{{ with .suffix }}-{{ . }}{{ end }}
  namespace: {{ .namespace | default $root.Release.Namespace | quote }}
  labels: {{- merge $labels (.labels | default dict) $root.Values.commonLabels | toYaml | nindent 4 }}
  {{- with merge dict (.annotations | default dict) $root.Values.commonAnnotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
{{- end }}

{{- define "talkburst.serviceAccountName" -}}
{{ .Values.serviceAccount.name | default (ternary (include "talkburst.fullname" .) "default" .Values.serviceAccount.create) }}
{{- end }}

{{- define "talkburst.authSecret" -}}
{{ .Values.auth.existingSecret | default (printf "%s-auth" (include "talkburst.fullname" .)) }}
{{- end }}

{{/* Takes the component grpc or nats. */}}
{{- define "talkburst.tlsSecret" -}}
{{ (get .root.Values.tls .name).existingSecret | default (printf "%s-tls" (include "talkburst.objectName" .)) }}
{{- end }}

{{- define "talkburst.ipFamilies" -}}
{{- with .Values.ipFamilies -}}
ipFamilies: {{ toJson . }}
ipFamilyPolicy: {{ ternary "RequireDualStack" "SingleStack" (eq (len .) 2) }}
{{- end }}
{{- end }}

{{- define "talkburst.listen" -}}
{{ ternary "::" "0.0.0.0" (has "IPv6" .Values.ipFamilies) }}
{{- end }}

{{/* Empty when each edge gives its own. */}}
{{- define "talkburst.sipAddress" -}}
{{- with .Values.sip -}}
{{ .address | default .service.loadBalancerIP | default (first .service.externalIPs) | default "" }}
{{- end }}
{{- end }}

{{/* Whether a value of true, false or auto under `metrics` is on. Takes `root` and `enabled`. */}}
{{- define "talkburst.monitored" -}}
{{- if eq (toString .enabled) "auto" -}}
{{ ternary "true" "" (.root.Capabilities.APIVersions.Has "monitoring.coreos.com/v1") }}
{{- else if .enabled -}}
true
{{- end }}
{{- end }}
