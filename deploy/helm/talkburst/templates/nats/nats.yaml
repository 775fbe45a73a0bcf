{{- if .Values.nats.enabled }}
{{- $values := .Values.nats }}
{{- $nats := dict "root" . "name" "nats" "values" $values }}
{{- $name := include "talkburst.objectName" $nats }}
{{- $config := include "talkburst.natsConfig" . }}
{{- $renewed := and .Values.tls.enabled .Values.tls.nats.existingSecret }}
apiVersion: v1
kind: ConfigMap
{{ include "talkburst.metadata" $nats }}
data:
  nats.conf: | {{- $config | nindent 4 }}
---
apiVersion: v1
kind: Service
{{ include "talkburst.metadata" $nats }}
spec:
  clusterIP: None
  {{- /* The nodes must find each other to become ready. */}}
  publishNotReadyAddresses: true
  selector: {{- include "talkburst.selectorLabels" $nats | nindent 4 }}
  ports:
    - { name: client, protocol: TCP, appProtocol: tcp, port: 4222, targetPort: client }
    - { name: cluster, protocol: TCP, appProtocol: tcp, port: 6222, targetPort: cluster }
    - { name: monitor, protocol: TCP, appProtocol: http, port: 8222, targetPort: monitor }
---
apiVersion: apps/v1
kind: StatefulSet
{{ include "talkburst.metadata" $nats }}
spec:
  replicas: {{ $values.replicaCount }}
  serviceName: {{ $name }}
  podManagementPolicy: Parallel
  minReadySeconds: 10
  selector:
    matchLabels: {{- include "talkburst.selectorLabels" $nats | nindent 6 }}
  template:
    {{- include "talkburst.podMetadata" (merge (dict "annotations" (dict "checksum/config" (sha256sum $config))) $nats) | nindent 4 }}
    spec:
      {{- include "talkburst.podSpec" $nats | nindent 6 }}
      {{- include "talkburst.spread" $nats | nindent 6 }}
      terminationGracePeriodSeconds: {{ $values.terminationGracePeriodSeconds }}
      {{- if $renewed }}
      shareProcessNamespace: true
      {{- end }}
      containers:
        - name: nats
          {{- include "talkburst.container" (merge (dict "image" $values.image) $nats) | nindent 10 }}
          command: [{{ quote $values.executable }}]
          args: [--config, /etc/nats-config/nats.conf]
          env:
            - name: SERVER_NAME
              valueFrom:
                fieldRef: { fieldPath: metadata.name }
            {{- range $variable, $key := dict "PASSWORD" "nats-password" "ROUTE_PASSWORD" "nats-route-password" }}
            - name: {{ $variable }}
              valueFrom:
                secretKeyRef: { name: {{ include "talkburst.authSecret" $ | quote }}, key: {{ $key }} }
            {{- /* NATS parses a variable as configuration, where a password that starts with a digit is a bad number. */}}
            - { name: QUOTED_{{ $variable }}, value: "'$({{ $variable }})'" }
            {{- end }}
            {{- $routes := list }}
            {{- range include "talkburst.natsNodes" . | splitList " " }}
            {{- $routes = append $routes (printf "nats://route:$(ROUTE_PASSWORD)@%s:6222" .) }}
            {{- end }}
            - { name: ROUTES, value: {{ toJson $routes | quote }} }
            {{- with $values.extraEnv }}{{ toYaml . | nindent 12 }}{{ end }}
          ports:
            - { name: client, containerPort: 4222, protocol: TCP }
            - { name: cluster, containerPort: 6222, protocol: TCP }
            - { name: monitor, containerPort: 8222, protocol: TCP }
          {{- /* It has started once its streams have caught up, so a rolling update never has two nodes behind. */}}
          startupProbe:
            httpGet: { path: /healthz, port: monitor }
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 180
          readinessProbe:
            httpGet: { path: "/healthz?js-server-only=true", port: monitor }
            periodSeconds: 10
            timeoutSeconds: 5
          livenessProbe:
            httpGet: { path: "/healthz?js-enabled-only=true", port: monitor }
            periodSeconds: 30
            timeoutSeconds: 5
          {{- /* A lame duck hands its streams over, and then lets its clients go one by one. */}}
          lifecycle:
            preStop:
              exec:
                command: [{{ quote $values.executable }}, --signal, ldm=/var/run/nats/nats.pid]
          volumeMounts:
            - { name: config, mountPath: /etc/nats-config, readOnly: true }
            - { name: pid, mountPath: /var/run/nats }
            - { name: data, mountPath: /data }
            {{- if .Values.tls.enabled }}
            - { name: tls, mountPath: /etc/nats-tls, readOnly: true }
            {{- end }}
            {{- with $values.extraVolumeMounts }}{{ toYaml . | nindent 12 }}{{ end }}
        {{- if $renewed }}
        {{- /* NATS reads a renewed certificate only when it is told to. */}}
        - name: reloader
          {{- $small := dict "requests" (dict "cpu" "5m" "memory" "16Mi") "limits" (dict "memory" "32Mi") }}
          {{- include "talkburst.container" (dict "root" . "values" $values "resources" $small) | nindent 10 }}
          command:
            - sh
            - -c
            - |
              trap exit TERM
              loaded=`cat /etc/nats-tls/*.crt | cksum`
              while sleep 5 & wait; do
                found=`cat /etc/nats-tls/*.crt | cksum`
                [ "$found" = "$loaded" ] || { kill -HUP `cat /var/run/nats/nats.pid` && loaded=$found; }
              done
          volumeMounts:
            - { name: pid, mountPath: /var/run/nats, readOnly: true }
            - { name: tls, mountPath: /etc/nats-tls, readOnly: true }
        {{- end }}
        {{- with $values.sidecars }}{{ toYaml . | nindent 8 }}{{ end }}
      volumes:
        - { name: config, configMap: { name: {{ $name }} } }
        - { name: pid, emptyDir: {} }
        {{- if not $values.persistence.enabled }}
        - { name: data, emptyDir: {} }
        {{- end }}
        {{- if .Values.tls.enabled }}
        - name: tls
          secret: { secretName: {{ include "talkburst.tlsSecret" $nats | quote }} }
        {{- end }}
        {{- with $values.extraVolumes }}{{ toYaml . | nindent 8 }}{{ end }}
  {{- with $values.persistence }}
  {{- if .enabled }}
  volumeClaimTemplates:
    - apiVersion: v1
      kind: PersistentVolumeClaim
      metadata:
        name: data
        {{- with .annotations }}
        annotations: {{- toYaml . | nindent 10 }}
        {{- end }}
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .storageClass }}
        storageClassName: {{ ternary "" . (eq . "-") | quote }}
        {{- end }}
        resources:
          requests: { storage: {{ quote .size }} }
  {{- end }}
  {{- end }}
{{- include "talkburst.disruptionBudget" $nats }}
{{- end }}
