{{- if not .Values.maintenance }}
{{- $test := dict "root" . "name" "test" "values" .Values.probe "once" true }}
{{- $hook := dict "helm.sh/hook" "test" "helm.sh/hook-delete-policy" "before-hook-creation" }}
{{- $pod := (include "talkburst.podMetadata" (merge (dict "annotations" $hook) $test) | fromYaml).metadata }}
apiVersion: v1
kind: Pod
{{ include "talkburst.metadata" (merge $pod $test) }}
spec: {{- include "talkburst.probePod" $test | nindent 2 }}
{{- end }}
