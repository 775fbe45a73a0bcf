{{/* A NetworkPolicy peer: the release's pods of the components in `names`. */}}
{{- define "talkburst.pods" -}}
podSelector:
  matchLabels: {{- include "talkburst.releaseLabels" .root | nindent 4 }}
  matchExpressions:
    - { key: app.kubernetes.io/component, operator: In, values: {{ toJson .names }} }
{{- end }}

{{/*
A rule for TCP `ports`, in the direction `side` (from or to). Its peers are the pods of the components in `names`, the
further `peers`, and with `nodes` the nodes. Where the nodes' addresses are not known, that is everyone.
*/}}
{{- define "talkburst.rule" -}}
{{- $nodeCIDRs := .root.Values.networkPolicy.nodeCIDRs -}}
{{- $peers := .peers | default list -}}
{{- if .names }}{{ $peers = append $peers (include "talkburst.pods" . | fromYaml) }}{{ end -}}
{{- if .nodes }}{{ range $nodeCIDRs }}{{ $peers = append $peers (dict "ipBlock" (dict "cidr" .)) }}{{ end }}{{ end -}}
- ports:
    {{- range .ports }}
    - { protocol: TCP, port: {{ . }} }
    {{- end }}
    {{- with .udp }}
    - { protocol: UDP, port: {{ . }} }
    {{- end }}
  {{- if and $peers (or (not .nodes) $nodeCIDRs) }}
  {{ .side }}: {{- toYaml $peers | nindent 4 }}
  {{- end }}
{{- end }}

{{- if .Values.networkPolicy.enabled }}
{{- $policy := .Values.networkPolicy }}
{{- $from := dict "root" . "side" "from" }}
{{- $to := dict "root" . "side" "to" }}
{{- $services := include "talkburst.services" . | fromYaml }}
{{- $callers := list "probe" "test" }}
{{- $natsClients := concat (keys $services | sortAlpha) (list "backup" "toolbox") }}
{{- $policyClients := list "sip-edge" "session-control" }}
{{- $sipPorts := ternary (list .Values.sip.port .Values.sip.tls.port) (list .Values.sip.port) .Values.sip.tls.enabled }}

{{- $toNats := merge (dict "ports" (list 4222) "names" (list "nats")) $to }}
{{- if not .Values.nats.enabled }}
  {{- $ports := list }}
  {{- range .Values.externalNats.urls }}
    {{- $ports = append $ports (regexFind ":[0-9]+$" . | trimPrefix ":" | default "4222") }}
  {{- end }}
  {{- /* 4222 is where a Service's port most likely leads, and where the cluster's other nodes are announced. */}}
  {{- $toNats = merge (dict "ports" (append $ports "4222" | uniq)) $to }}
{{- end }}

{{- /* No policy binds a pod on the host network, so the relays have none. */}}
{{- range $name := concat (without $natsClients "media-relay") $callers (ternary (list "nats") list .Values.nats.enabled) }}
{{- $ingress := list }}
{{- $egress := list }}
{{- $metricsPort := get (dict "nats" 8222 "probe" $.Values.probe.metricsPort) $name }}
{{- with get $services $name }}{{ $metricsPort = (get $.Values .).metricsPort }}{{ end }}
{{- with $metricsPort }}
  {{- $ingress = append $ingress (dict "ports" (list .) "peers" $policy.metricsFrom) }}
{{- end }}
{{- if has $name $natsClients }}
  {{- $egress = append $egress $toNats }}
{{- end }}
{{- if has $name $policyClients }}
  {{- $egress = append $egress (dict "ports" (list $.Values.groupPolicy.grpcPort) "names" (list "group-policy")) }}
{{- end }}
{{- $probes := dict "names" $callers "nodes" $.Values.probe.hostNetwork }}
{{- if eq $name "sip-edge" }}
  {{- $rule := dict "ports" $sipPorts "udp" $.Values.sip.port "peers" $policy.sipFrom }}
  {{- if $policy.sipFrom }}{{ $_ := merge $rule $probes }}{{ end }}
  {{- $ingress = append $ingress $rule }}
{{- else if eq $name "group-policy" }}
  {{- $rule := dict "ports" (list 8080) "peers" $policy.adminFrom }}
  {{- if $policy.adminFrom }}{{ $_ := merge $rule $probes }}{{ end }}
  {{- $ingress = append $ingress $rule }}
  {{- $ingress = append $ingress (dict "ports" (list $.Values.groupPolicy.grpcPort) "names" $policyClients "nodes" $.Values.sipEdge.hostNetwork) }}
{{- else if eq $name "floor" }}
  {{- $egress = append $egress (dict "ports" (list $.Values.mediaRelay.grpcPort) "nodes" true) }}
{{- else if eq $name "nats" }}
  {{- $routes := dict "ports" (list 6222) "names" (list "nats") }}
  {{- $ingress = concat $ingress (list $routes (dict "ports" (list 4222) "names" $natsClients "peers" $policy.natsFrom "nodes" true)) }}
  {{- $egress = append $egress $routes }}
{{- end }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
{{ include "talkburst.metadata" (dict "root" $ "name" $name) }}
spec:
  podSelector:
    matchLabels: {{- include "talkburst.selectorLabels" (dict "root" $ "name" $name) | nindent 6 }}
  policyTypes: [Ingress, Egress]
  {{- if or $ingress $policy.extraIngress (has $name $callers) }}
  ingress:
    {{- range $ingress }}
    {{- include "talkburst.rule" (merge dict . $from) | nindent 4 }}
    {{- end }}
    {{- if has $name $callers }}
    {{- /* A relay may send first, from whichever of its node's addresses leads here. */}}
    - ports: [{ protocol: UDP, port: 1024, endPort: 65535 }]
    {{- end }}
    {{- with $policy.extraIngress }}{{ toYaml . | nindent 4 }}{{ end }}
  {{- end }}
  egress:
    {{- if has $name (append $callers "sip-edge") }}
    {{- /* Clients, the core and the relays' advertised addresses can be anywhere. */}}
    - {}
    {{- else }}
    {{- /* Behind its Service, OpenShift's DNS listens on 5353. */}}
    {{- range list 53 5353 }}
    {{- include "talkburst.rule" (merge (dict "ports" (list .) "udp" .) $to) | nindent 4 }}
    {{- end }}
    {{- range $egress }}
    {{- include "talkburst.rule" (merge dict . $to) | nindent 4 }}
    {{- end }}
    {{- with $policy.extraEgress }}{{ toYaml . | nindent 4 }}{{ end }}
    {{- end }}
{{- end }}
{{- end }}
