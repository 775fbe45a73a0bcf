{{- if .Values.serviceAccount.create }}
{{- $metadata := include "talkburst.metadata" (dict "root" . "name" "service-account" "annotations" .Values.serviceAccount.annotations) | fromYaml }}
{{- $_ := set $metadata.metadata "name" (include "talkburst.serviceAccountName" .) }}
apiVersion: v1
kind: ServiceAccount
{{ toYaml $metadata }}
automountServiceAccountToken: false
{{- end }}
