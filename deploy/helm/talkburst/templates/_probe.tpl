{{/* The spec of a pod that places calls: the component probe, or with `once` the component test. */}}
{{- define "talkburst.probePod" -}}
{{- $root := .root -}}
{{- $edges := printf "%s:%v" (include "talkburst.host" (dict "root" $root "name" "sip-edge")) $root.Values.sip.port -}}
{{- $admin := printf "http://%s:%v" (include "talkburst.host" (dict "root" $root "name" "admin")) $root.Values.admin.service.port -}}
{{- include "talkburst.podSpec" . }}
{{- if .once }}
restartPolicy: Never
activeDeadlineSeconds: 240
{{- end }}
containers:
  - name: {{ .name }}
    {{- include "talkburst.container" . | nindent 4 }}
    args: [probe{{ if .once }}, --once{{ end }}]
    env:
      - { name: TALKBURST_DOMAIN, value: {{ quote $root.Values.domain }} }
      {{- /* Straight to a pod: on the way through a cluster IP, the source address may be replaced. */}}
      - { name: TALKBURST_SIP_SERVER, value: {{ .values.sipServer | default $edges | quote }} }
      - { name: TALKBURST_SIP_TRANSPORT, value: {{ .values.transport }} }
      {{- if .values.caSecret }}
      - { name: TALKBURST_SIP_CA_FILE, value: /etc/talkburst/sip-ca/ca.crt }
      {{- end }}
      - { name: TALKBURST_ADMIN_URL, value: {{ quote $admin }} }
      - { name: TALKBURST_PROBE_NAME, value: {{ include "talkburst.objectName" . }} }
      {{- include "talkburst.adminTokenEnv" $root | nindent 6 }}
      {{- if not .once }}
      - { name: TALKBURST_PROBE_INTERVAL, value: {{ quote .values.interval }} }
      - { name: TALKBURST_HTTP_PORT, value: {{ quote .values.metricsPort }} }
      - name: TALKBURST_LISTEN
        valueFrom:
          fieldRef: { fieldPath: status.podIP }
      {{- end }}
      {{- include "talkburst.env" .values.settings | indent 6 }}
      {{- include "talkburst.extra" (merge (dict "key" "extraEnv") .) | indent 6 }}
    {{- if not .once }}
    ports:
      - { name: metrics, containerPort: {{ .values.metricsPort }}, protocol: TCP }
    {{- range $probe := list "startupProbe" "readinessProbe" "livenessProbe" }}
    {{ $probe }}:
      httpGet: { path: /healthz, port: metrics }
      {{- with get $root.Values $probe }}{{ toYaml . | nindent 6 }}{{ end }}
    {{- end }}
    {{- end }}
    volumeMounts:
      - { name: tmp, mountPath: /tmp }
      {{- if .values.caSecret }}
      - { name: sip-ca, mountPath: /etc/talkburst/sip-ca, readOnly: true }
      {{- end }}
      {{- include "talkburst.extra" (merge (dict "key" "extraVolumeMounts") .) | indent 6 }}
volumes:
  - { name: tmp, emptyDir: {} }
  {{- with .values.caSecret }}
  - name: sip-ca
    secret: { secretName: {{ quote . }}, items: [{ key: ca.crt, path: ca.crt }] }
  {{- end }}
  {{- include "talkburst.extra" (merge (dict "key" "extraVolumes") .) | indent 2 }}
{{- end }}
