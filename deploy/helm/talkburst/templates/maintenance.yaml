{{/* The spec of a pod that works on NATS alone. Beside the component it takes `command`. */}}
{{- define "talkburst.toolPod" -}}
{{- $claim := .root.Values.backup.existingClaim -}}
{{- include "talkburst.podSpec" . }}
containers:
  - name: {{ .name }}
    {{- include "talkburst.container" . | nindent 4 }}
    command: {{- toYaml .command | nindent 6 }}
    env:
      {{- include "talkburst.natsEnv" .root | indent 6 }}
      {{- include "talkburst.extra" (merge (dict "key" "extraEnv") .) | indent 6 }}
    volumeMounts:
      - { name: tmp, mountPath: /tmp }
      {{- if $claim }}
      - { name: backups, mountPath: /backups }
      {{- end }}
      {{- include "talkburst.natsVolumeMounts" .root | indent 6 }}
      {{- include "talkburst.extra" (merge (dict "key" "extraVolumeMounts") .) | indent 6 }}
volumes:
  - { name: tmp, emptyDir: {} }
  {{- with $claim }}
  - { name: backups, persistentVolumeClaim: { claimName: {{ quote . }} } }
  {{- end }}
  {{- include "talkburst.natsVolumes" .root | indent 2 }}
  {{- include "talkburst.extra" (merge (dict "key" "extraVolumes") .) | indent 2 }}
{{- end }}

{{/* Old files go only once a new one is whole. */}}
{{- define "talkburst.backupScript" -}}
prefix=/backups/{{ include "talkburst.fullname" . }}
rm -f "$prefix"-????????T??????Z.backup.*.partial
talkburst backup "$prefix-`date -u +%Y%m%dT%H%M%SZ`.backup"
ls -r "$prefix"-????????T??????Z.backup | tail -n +{{ add1 .Values.backup.keep }} | xargs -r rm -v
{{- end }}

{{- if .Values.maintenance }}
{{- $toolbox := dict "root" . "name" "toolbox" "values" .Values.toolbox "command" (list "tini" "--" "sleep" "infinity") }}
---
apiVersion: apps/v1
kind: Deployment
{{ include "talkburst.metadata" $toolbox }}
spec:
  replicas: 1
  strategy: { type: Recreate }
  selector:
    matchLabels: {{- include "talkburst.selectorLabels" $toolbox | nindent 6 }}
  template:
    {{- include "talkburst.podMetadata" $toolbox | nindent 4 }}
    spec: {{- include "talkburst.toolPod" $toolbox | nindent 6 }}
{{- end }}

{{- if .Values.backup.enabled }}
{{- $command := list "tini" "-g" "--" "sh" "-ec" (include "talkburst.backupScript" .) }}
{{- $backup := dict "root" . "name" "backup" "values" .Values.backup "command" $command }}
---
apiVersion: batch/v1
kind: CronJob
{{ include "talkburst.metadata" $backup }}
spec:
  schedule: {{ quote .Values.backup.schedule }}
  timeZone: {{ quote .Values.backup.timeZone }}
  concurrencyPolicy: Forbid
  {{- /* A backup in the middle of a restore would hold half of it. */}}
  suspend: {{ .Values.maintenance }}
  jobTemplate:
    spec:
      backoffLimit: 2
      activeDeadlineSeconds: {{ int .Values.backup.activeDeadlineSeconds }}
      template:
        {{- include "talkburst.podMetadata" $backup | nindent 8 }}
        spec:
          restartPolicy: Never
          {{- include "talkburst.toolPod" $backup | nindent 10 }}
{{- end }}
