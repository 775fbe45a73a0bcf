{{- if and .Values.probe.enabled (not .Values.maintenance) }}
{{- $probe := dict "root" . "name" "probe" "values" .Values.probe }}
apiVersion: apps/v1
kind: Deployment
{{ include "talkburst.metadata" $probe }}
spec:
  replicas: 1
  {{- /* Two probes of one name would share their users. */}}
  strategy: { type: Recreate }
  selector:
    matchLabels: {{- include "talkburst.selectorLabels" $probe | nindent 6 }}
  template:
    {{- include "talkburst.podMetadata" (merge (dict "annotations" (include "talkburst.adminTokenChecksum" . | fromYaml)) $probe) | nindent 4 }}
    spec: {{- include "talkburst.probePod" $probe | nindent 6 }}
{{- end }}
