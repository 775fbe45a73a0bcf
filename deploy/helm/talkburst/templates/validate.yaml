{{/* What values.schema.json cannot say. It renders nothing, or fails with all the faults at once. */}}
{{- $faults := list }}
{{- $v := .Values }}

{{- $fullname := include "talkburst.fullname" . }}
{{- if not (regexMatch "^[a-z]([-a-z0-9]{0,38}[a-z0-9])?$" $fullname) }}
  {{- $faults = append $faults (printf "fullnameOverride: %q cannot begin the names of Services; set it to at most 40 letters, digits and hyphens, with a letter first" $fullname) }}
{{- end }}

{{- if and $v.auth.existingSecret $v.auth.adminToken }}
  {{- $faults = append $faults "auth.adminToken: it is not used with auth.existingSecret; put the token in that Secret, as admin-token" }}
{{- end }}
{{- range $name := list "grpc" "nats" }}
  {{- if and (get $v.tls $name).existingSecret (not $v.tls.enabled) }}
    {{- $faults = append $faults (printf "tls.%s.existingSecret: TLS is off; set tls.enabled to true" $name) }}
  {{- end }}
{{- end }}

{{- with $v.externalNats }}
  {{- if and $v.nats.enabled .urls }}
    {{- $faults = append $faults "externalNats.urls: the chart runs its own NATS; set nats.enabled to false" }}
  {{- else if not (or $v.nats.enabled .urls) }}
    {{- $faults = append $faults "externalNats.urls: it is needed when nats.enabled is false; try [nats://nats.example.org:4222]" }}
  {{- end }}
  {{- if and (or .user .credentialsKey) (not .existingSecret) }}
    {{- $faults = append $faults "externalNats.existingSecret: name the Secret that has the password or the .creds file" }}
  {{- end }}
  {{- if and .tls.clientCertificate (not .tls.existingSecret) }}
    {{- $faults = append $faults "externalNats.tls.existingSecret: name the Secret that has the client certificate" }}
  {{- end }}
{{- end }}

{{- with $v.sip }}
  {{- range regexFindAll "[^, ]+" .address -1 }}
    {{- if not (regexMatch `^([0-9]{1,3}(\.[0-9]{1,3}){3}(:[0-9]+)?|\[?[0-9a-fA-F.]*:[0-9a-fA-F.]*:[0-9a-fA-F:.]*(\](:[0-9]+)?)?)$` .) }}
      {{- $faults = append $faults (printf "sip.address: %q is not an IP address; try 192.0.2.1 or [2001:db8::1]:5060" .) }}
    {{- end }}
  {{- end }}
  {{- if and .tls.enabled (not .tls.existingSecret) }}
    {{- $faults = append $faults "sip.tls.existingSecret: name the Secret that has the certificate for SIP, as tls.crt and tls.key" }}
  {{- end }}
  {{- if and .tls.enabled (eq (int .tls.port) (int .port)) }}
    {{- $faults = append $faults "sip.tls.port: it is sip.port too; try 5061" }}
  {{- end }}
  {{- if and (regexMatch "(?i)^sips:|;transport=tls" .outboundProxy) (not .tls.enabled) }}
    {{- $faults = append $faults "sip.outboundProxy: it asks for TLS; set sip.tls.enabled to true" }}
  {{- end }}
  {{- if not (or .service.protocols .tls.enabled) }}
    {{- $faults = append $faults "sip.service.protocols: the Service would have no port; give UDP or TCP, or enable sip.tls" }}
  {{- end }}
  {{- if and .service.nodePorts (eq .service.type "ClusterIP") }}
    {{- $faults = append $faults "sip.service.nodePorts: a ClusterIP Service has none; set sip.service.type to NodePort" }}
  {{- end }}
  {{- range $field := list "loadBalancerIP" "loadBalancerClass" "loadBalancerSourceRanges" }}
    {{- if and (get $v.sip.service $field) (ne $v.sip.service.type "LoadBalancer") }}
      {{- $faults = append $faults (printf "sip.service.%s: remove it, or set sip.service.type to LoadBalancer" $field) }}
    {{- end }}
  {{- end }}
{{- end }}

{{- if and $v.admin.ingress.enabled (not $v.admin.ingress.host) }}
  {{- $faults = append $faults "admin.ingress.host: give the admin API's host name" }}
{{- end }}
{{- if and $v.networkPolicy.enabled $v.networkPolicy.adminFrom (ne $v.admin.service.type "ClusterIP") (not (contains "ipBlock" (toJson $v.networkPolicy.adminFrom))) }}
  {{- $faults = append $faults "networkPolicy.adminFrom: it keeps out everyone whom admin.service.type lets in; add an ipBlock" }}
{{- end }}
{{- if and $v.networkPolicy.enabled $v.networkPolicy.sipFrom $v.probe.hostNetwork (not $v.networkPolicy.nodeCIDRs) }}
  {{- $faults = append $faults "networkPolicy.nodeCIDRs: without it, probe.hostNetwork would open SIP to more than networkPolicy.sipFrom; give the nodes' addresses" }}
{{- end }}
{{- if and (eq $v.probe.transport "tls") (not $v.probe.sipServer) }}
  {{- $faults = append $faults "probe.sipServer: over TLS, give a name that the edges' certificate has; try sip.example.org:5061" }}
{{- end }}
{{- if and $v.backup.enabled (not $v.backup.existingClaim) }}
  {{- $faults = append $faults "backup.existingClaim: name the PersistentVolumeClaim that takes the backups" }}
{{- end }}
{{- if and (eq $v.autoscaling.mode "keda") (not $v.autoscaling.keda.prometheusUrl) }}
  {{- $faults = append $faults "autoscaling.keda.prometheusUrl: KEDA needs it; try http://prometheus-operated.monitoring.svc:9090" }}
{{- end }}

{{- with $v.mediaRelay }}
  {{- if le (int .ports.last) (add (int .ports.first) (mod (int .ports.first) 2)) }}
    {{- $faults = append $faults "mediaRelay.ports: from first to last there is no even port with the odd one after it; try 20000 and 29999" }}
  {{- end }}
  {{- if and (ge (int .trunkPort) (int .ports.first)) (le (int .trunkPort) (int .ports.last)) }}
    {{- $faults = append $faults "mediaRelay.trunkPort: it lies in mediaRelay.ports, which are open to clients; choose one outside" }}
  {{- end }}
  {{- if eq (int .grpcPort) (int .metricsPort) }}
    {{- $faults = append $faults "mediaRelay.grpcPort: it is mediaRelay.metricsPort too; choose another" }}
  {{- end }}
  {{- range $source, $field := dict "annotation" "annotation" "static" "value" }}
    {{- if ne (eq $v.mediaRelay.address.source $source) (not (empty (get $v.mediaRelay.address $field))) }}
      {{- $faults = append $faults (printf "mediaRelay.address.%s: give it if, and only if, mediaRelay.address.source is %s" $field $source) }}
    {{- end }}
  {{- end }}
  {{- $most := ternary .autoscaling.maxReplicas .replicaCount (and $v.autoscaling.enabled .autoscaling.enabled) }}
  {{- if and (eq .address.source "static") (gt (int $most) 1) }}
    {{- $faults = append $faults "mediaRelay.address.source: one static address serves one relay; use externalIP or annotation, or run one without autoscaling" }}
  {{- end }}
  {{- if and (regexMatch `^[0-9.]+$|:.*:` (($v.multicast).interface | default "")) (gt (int $most) 1) }}
    {{- $faults = append $faults "multicast.interface: only one node has that address; give the interface's name, or run one relay without autoscaling" }}
  {{- end }}
{{- end }}

{{- /* The settings that the chart makes, each with the value that they come from. */}}
{{- $made := dict
  "DOMAIN" "domain" "LISTEN" "ipFamilies" "INTERNAL_ADDRESS" "ipFamilies" "HTTP_PORT" "admin.service.port" "METRICS_PORT" "metricsPort"
  "NATS_.*" "nats or externalNats" "GRPC_.*" "tls" "ADMIN_TOKEN" "auth" "ADMIN_URL" "admin.service"
  "SIP_PORT" "sip.port" "SIP_ADDRESS" "sip.address" "TRUSTED_PEERS" "sip.trustedPeers" "OUTBOUND_PROXY" "sip.outboundProxy"
  "SIP_(TLS_PORT|.*_FILE)" "sip.tls or probe.caSecret" "MEDIA_PORTS" "mediaRelay.ports" "MEDIA_ADDRESS" "mediaRelay.address"
  "RELAY_GRPC_PORT" "mediaRelay.grpcPort" "TRUNK_PORT" "mediaRelay.trunkPort" "POLICY_GRPC_PORT" "groupPolicy.grpcPort"
  "MULTICAST_(POOL|INTERFACE|THRESHOLD|PORT|TTL|PLMN|SERVICE_ID|COUNTING|KEY_INTERVAL)" "multicast"
  "SIP_SERVER" "probe.sipServer" "SIP_TRANSPORT" "probe.transport" "PROBE_INTERVAL" "probe.interval" "PROBE_NAME" "fullnameOverride" }}
{{- $services := include "talkburst.services" . | fromYaml }}
{{- $given := dict "settings" $v.settings "probe.settings" $v.probe.settings }}
{{- range $key := $services }}{{ $_ := set $given (print $key ".settings") (get $v $key).settings }}{{ end }}
{{- range $path, $settings := $given }}
  {{- range $name, $_ := $settings }}
    {{- range $pattern, $instead := $made }}
      {{- if regexMatch (printf "^TALKBURST_%s$" $pattern) $name }}
        {{- $faults = append $faults (printf "%s.%s: the chart sets it; use %s" $path $name $instead) }}
      {{- end }}
    {{- end }}
  {{- end }}
{{- end }}

{{- /* A service must grow before it is congested, and an autoscaler lets the load lie 10% above its target. */}}
{{- $levels := merge dict $v.sessionControl.settings $v.settings }}
{{- $congested := divf (regexFind "^[0-9]+" (toString $levels.TALKBURST_CONGESTION_LEVELS) | default 80) 100 }}
{{- $full := dict "media-relay" 1 }}
{{- $_ := set $full "floor" ((merge dict $v.floor.settings $v.settings).TALKBURST_FLOOR_CAPACITY | default 5000) }}
{{- /* A call brings an edge at least three requests: INVITE, ACK and BYE. */}}
{{- $_ = set $full "sip-edge" (mul 3 ((merge dict $v.sipEdge.settings $v.settings).TALKBURST_SIP_MAX_CALL_RATE | default 1000)) }}
{{- $loads := include "talkburst.loads" . | fromYaml }}
{{- $mode := include "talkburst.autoscalingMode" . }}
{{- range $name, $key := $services }}
  {{- $own := get $v $key }}
  {{- $grace := add ($own.preStopDelaySeconds | default 0) 10 }}
  {{- if lt (int $own.terminationGracePeriodSeconds) $grace }}
    {{- $faults = append $faults (printf "%s.terminationGracePeriodSeconds: it would cut the drain short; give at least %d" $key $grace) }}
  {{- end }}
  {{- if include "talkburst.autoscaled" (dict "root" $ "values" $own) }}
    {{- $least := int ($own.autoscaling.minReplicas | default $own.replicaCount) }}
    {{- $load := ternary "" (get $loads $name) (eq $mode "cpu") }}
    {{- $cpu := $own.autoscaling.targetCPUUtilizationPercentage }}
    {{- if lt $least 1 }}
      {{- $faults = append $faults (printf "%s.replicaCount: an autoscaler keeps at least 1; set %s.autoscaling.enabled to false" $key $key) }}
    {{- else if lt (int $own.autoscaling.maxReplicas) $least }}
      {{- $faults = append $faults (printf "%s.autoscaling.maxReplicas: it is below the least number of pods; give at least %d" $key $least) }}
    {{- end }}
    {{- if not (or $cpu $load) }}
      {{- $faults = append $faults (printf "%s.autoscaling.targetCPUUtilizationPercentage: there is nothing else to scale on; give it, or set %s.autoscaling.enabled to false" $key $key) }}
    {{- end }}
    {{- if and $cpu (not (or (dig "resources" "requests" "cpu" "" $own) (dig "resources" "limits" "cpu" "" $own))) }}
      {{- $faults = append $faults (printf "%s.resources.requests.cpu: the CPU target is a share of it; give it" $key) }}
    {{- end }}
    {{- if and $load (hasKey $full $name) }}
      {{- $limit := divf (floor (divf (mulf (get $full $name) $congested 100) 1.1)) 100 }}
      {{- if gt (float64 (get $own.autoscaling $load.target)) $limit }}
        {{- $faults = append $faults (printf "%s.autoscaling.%s: pods would be congested before another is added; give at most %v" $key $load.target $limit) }}
      {{- end }}
    {{- end }}
  {{- end }}
{{- end }}

{{- with $faults }}
  {{- fail (printf "\n\n%s" (join "\n" .)) }}
{{- end }}
