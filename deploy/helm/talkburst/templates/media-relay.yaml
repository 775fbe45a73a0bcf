{{- define "talkburst.mediaRelayParts" -}}
{{- $relay := .Values.mediaRelay -}}
{{- $source := $relay.address.source -}}
ports:
  - { name: grpc, containerPort: {{ $relay.grpcPort }}, protocol: TCP }
  - { name: trunk, containerPort: {{ $relay.trunkPort }}, protocol: UDP }
env:
  - { name: TALKBURST_MEDIA_PORTS, value: "{{ $relay.ports.first }}-{{ $relay.ports.last }}" }
  - { name: TALKBURST_RELAY_GRPC_PORT, value: {{ quote $relay.grpcPort }} }
  - { name: TALKBURST_TRUNK_PORT, value: {{ quote $relay.trunkPort }} }
{{- with (.Values.multicast).interface }}
  - { name: TALKBURST_MULTICAST_INTERFACE, value: {{ quote . }} }
{{- end }}
{{- if eq $source "static" }}
  - { name: TALKBURST_MEDIA_ADDRESS, value: {{ quote $relay.address.value }} }
{{- else if eq $source "hostIP" }}
  - name: TALKBURST_MEDIA_ADDRESS
    valueFrom:
      fieldRef: { fieldPath: {{ ternary "status.hostIPs" "status.hostIP" (eq (len .Values.ipFamilies) 2) }} }
{{- else }}
command: [tini, --, sh, -c, 'exec talkburst "$@" --media-address "`cat /tmp/media-address`"', sh]
initContainers:
  - name: node-address
    {{- include "talkburst.container" (dict "root" . "values" $relay) | nindent 4 }}
    command: [node, --input-type=module, --eval, {{ .Files.Get "scripts/node-address.mjs" | toJson }}]
    env:
      - name: NODE_NAME
        valueFrom:
          fieldRef: { fieldPath: spec.nodeName }
      {{- if eq $source "annotation" }}
      - { name: ANNOTATION, value: {{ quote $relay.address.annotation }} }
      {{- end }}
      - { name: TOKEN_FILE, value: /etc/talkburst/api/token }
      - { name: NODE_EXTRA_CA_CERTS, value: /etc/talkburst/api/ca.crt }
      - { name: ADDRESS_FILE, value: /tmp/media-address }
    volumeMounts:
      - { name: tmp, mountPath: /tmp }
      - { name: api, mountPath: /etc/talkburst/api, readOnly: true }
{{- /* Only the init container gets the token. The relay, which faces the network, does not. */}}
volumes:
  - name: api
    projected:
      sources:
        - serviceAccountToken: { path: token, expirationSeconds: 600 }
        - configMap: { name: kube-root-ca.crt }
{{- end }}
{{- end }}

{{- $relay := dict "root" . "name" "media-relay" "values" .Values.mediaRelay "hostNetwork" true }}
{{- include "talkburst.service" (merge (dict "parts" (include "talkburst.mediaRelayParts" .)) $relay) }}
{{- if and .Values.rbac.create (has .Values.mediaRelay.address.source (list "externalIP" "annotation")) }}
{{- $metadata := include "talkburst.metadata" (merge (dict "suffix" .Release.Namespace) $relay) | fromYaml }}
{{- $_ := unset $metadata.metadata "namespace" }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
{{ toYaml $metadata }}
rules:
  - { apiGroups: [""], resources: [nodes], verbs: [get] }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
{{ toYaml $metadata }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: {{ $metadata.metadata.name }} }
subjects:
  - { kind: ServiceAccount, name: {{ include "talkburst.serviceAccountName" . }}, namespace: {{ quote .Release.Namespace }} }
{{- end }}
