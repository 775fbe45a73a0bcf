{{- define "talkburst.sessionControlParts" -}}
{{- with .Values.multicast }}
{{- if .pool }}
env:
  {{- include "talkburst.env" (dict
    "TALKBURST_MULTICAST_POOL" .pool "TALKBURST_MULTICAST_THRESHOLD" .threshold "TALKBURST_MULTICAST_PORT" .port
    "TALKBURST_MULTICAST_TTL" .ttl "TALKBURST_MULTICAST_PLMN" .plmn "TALKBURST_MULTICAST_SERVICE_ID" .serviceId
    "TALKBURST_MULTICAST_COUNTING" .counting "TALKBURST_MULTICAST_KEY_INTERVAL" .keyInterval) | indent 2 }}
{{- end }}
{{- end }}
{{- end }}

{{- $parts := include "talkburst.sessionControlParts" . }}
{{- include "talkburst.service" (dict "root" . "name" "session-control" "values" .Values.sessionControl "parts" $parts) }}
