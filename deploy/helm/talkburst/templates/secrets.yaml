{{/* Each is made once. An upgrade looks it up in the cluster, and renders it as it is. */}}

{{- if not .Values.auth.existingSecret }}
{{- $kept := (lookup "v1" "Secret" .Release.Namespace (include "talkburst.authSecret" .)).data | default dict }}
{{- with .Values.auth.adminToken }}{{ $_ := set $kept "admin-token" (b64enc .) }}{{ end }}
---
apiVersion: v1
kind: Secret
{{ include "talkburst.metadata" (dict "root" . "name" "auth") }}
type: Opaque
data:
  {{- range list "admin-token" "nats-password" "nats-route-password" }}
  {{ . }}: {{ get $kept . | default (randAlphaNum 40 | b64enc) | quote }}
  {{- end }}
{{- end }}

{{- $wanted := dict "grpc" .Values.tls.grpc.serverName }}
{{- if .Values.nats.enabled }}
{{- $_ := set $wanted "nats" (print "*." (include "talkburst.host" (dict "root" . "name" "nats"))) }}
{{- end }}
{{- range $name, $dnsName := $wanted }}
{{- if and $.Values.tls.enabled (not (get $.Values.tls $name).existingSecret) }}
{{- $component := dict "root" $ "name" $name "suffix" "tls" "annotations" (dict "talkburst/dns-name" $dnsName) }}
{{- $found := lookup "v1" "Secret" $.Release.Namespace (include "talkburst.tlsSecret" $component) }}
{{- $kept := $found.data }}
{{- if not (and $kept (eq (dig "metadata" "annotations" "talkburst/dns-name" "" $found) $dnsName)) }}
  {{- /* The authority signs this one certificate, and its key is thrown away. */}}
  {{- $authority := genCA (printf "Talkburst %s authority" $name) 3650 }}
  {{- $certificate := genSignedCert (printf "Talkburst %s" $name) nil (list $dnsName) 3650 $authority }}
  {{- $kept = dict "ca.crt" (b64enc $authority.Cert) "tls.crt" (b64enc $certificate.Cert) "tls.key" (b64enc $certificate.Key) }}
{{- end }}
---
apiVersion: v1
kind: Secret
{{ include "talkburst.metadata" $component }}
type: kubernetes.io/tls
data: {{- toYaml $kept | nindent 2 }}
{{- end }}
{{- end }}
