{{- define "talkburst.groupPolicyParts" -}}
annotations: {{- include "talkburst.adminTokenChecksum" . | nindent 2 }}
ports:
  - { name: http, containerPort: 8080, protocol: TCP }
  - { name: grpc, containerPort: {{ .Values.groupPolicy.grpcPort }}, protocol: TCP }
env:
  - { name: TALKBURST_HTTP_PORT, value: "8080" }
  - { name: TALKBURST_POLICY_GRPC_PORT, value: {{ quote .Values.groupPolicy.grpcPort }} }
  {{- include "talkburst.adminTokenEnv" . | nindent 2 }}
{{- end }}

{{- $policy := dict "root" . "name" "group-policy" "values" .Values.groupPolicy }}
{{- $admin := dict "root" . "name" "admin" }}
{{- include "talkburst.service" (merge (dict "parts" (include "talkburst.groupPolicyParts" .)) $policy) }}
---
apiVersion: v1
kind: Service
{{ include "talkburst.metadata" (merge (dict "annotations" .Values.admin.service.annotations) $admin) }}
spec:
  type: {{ .Values.admin.service.type }}
  {{- include "talkburst.ipFamilies" . | nindent 2 }}
  selector: {{- include "talkburst.selectorLabels" $policy | nindent 4 }}
  ports:
    - { name: http, protocol: TCP, port: {{ .Values.admin.service.port }}, targetPort: http }
{{- with .Values.admin.ingress }}
{{- if .enabled }}
---
apiVersion: networking.k8s.io/v1
kind: Ingress
{{ include "talkburst.metadata" (merge (dict "annotations" .annotations) $admin) }}
spec:
  {{- with .className }}
  ingressClassName: {{ quote . }}
  {{- end }}
  {{- if .tlsSecret }}
  tls:
    - { hosts: [{{ quote .host }}], secretName: {{ quote .tlsSecret }} }
  {{- end }}
  rules:
    - host: {{ quote .host }}
      http:
        paths:
          - path: /v1
            pathType: Prefix
            backend:
              service: { name: {{ include "talkburst.objectName" $admin }}, port: { name: http } }
{{- end }}
{{- end }}
