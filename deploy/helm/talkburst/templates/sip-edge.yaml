{{- define "talkburst.sipEdgeParts" -}}
{{- $sip := .Values.sip -}}
{{- $env := dict "TALKBURST_SIP_PORT" $sip.port -}}
{{- with include "talkburst.sipAddress" . }}{{ $_ := set $env "TALKBURST_SIP_ADDRESS" . }}{{ end }}
{{- with $sip.trustedPeers }}{{ $_ := set $env "TALKBURST_TRUSTED_PEERS" (join "," .) }}{{ end }}
{{- with $sip.outboundProxy }}{{ $_ := set $env "TALKBURST_OUTBOUND_PROXY" . }}{{ end }}
{{- if $sip.tls.enabled }}
  {{- $_ := set $env "TALKBURST_SIP_TLS_PORT" $sip.tls.port }}
  {{- $_ = set $env "TALKBURST_SIP_CERT_FILE" "/etc/talkburst/sip-tls/tls.crt" }}
  {{- $_ = set $env "TALKBURST_SIP_KEY_FILE" "/etc/talkburst/sip-tls/tls.key" }}
  {{- with $sip.tls.caKey }}{{ $_ = set $env "TALKBURST_SIP_CA_FILE" (print "/etc/talkburst/sip-tls/" .) }}{{ end }}
{{- end }}
env:
  {{- include "talkburst.env" $env | indent 2 }}
  {{- if not $env.TALKBURST_SIP_ADDRESS }}
  - name: TALKBURST_SIP_ADDRESS
    valueFrom:
      fieldRef: { fieldPath: status.podIPs }
  {{- end }}
ports:
  - { name: sip-udp, containerPort: {{ $sip.port }}, protocol: UDP }
  - { name: sip-tcp, containerPort: {{ $sip.port }}, protocol: TCP }
{{- if $sip.tls.enabled }}
  - { name: sip-tls, containerPort: {{ $sip.tls.port }}, protocol: TCP }
volumeMounts:
  - { name: sip-tls, mountPath: /etc/talkburst/sip-tls, readOnly: true }
volumes:
  - name: sip-tls
    secret: { secretName: {{ quote $sip.tls.existingSecret }} }
{{- end }}
{{- end }}

{{- $edge := dict "root" . "name" "sip-edge" "values" .Values.sipEdge }}
{{- include "talkburst.service" (merge (dict "parts" (include "talkburst.sipEdgeParts" .)) $edge) }}
{{- $sip := .Values.sip }}
{{- with $sip.service }}
---
apiVersion: v1
kind: Service
{{ include "talkburst.metadata" (dict "root" $ "name" "sip" "annotations" .annotations) }}
spec:
  type: {{ .type }}
  {{- include "talkburst.ipFamilies" $ | nindent 2 }}
  {{- if or (ne .type "ClusterIP") .externalIPs }}
  externalTrafficPolicy: {{ .externalTrafficPolicy }}
  {{- end }}
  {{- range $field, $value := pick . "loadBalancerIP" "loadBalancerClass" "loadBalancerSourceRanges" "externalIPs" "sessionAffinity" }}
  {{- with $value }}
  {{ $field }}: {{ toJson . }}
  {{- end }}
  {{- end }}
  selector: {{- include "talkburst.selectorLabels" $edge | nindent 4 }}
  ports:
    {{- range $transport := concat .protocols (ternary (list "TLS") list $sip.tls.enabled) }}
    - name: sip-{{ lower $transport }}
      protocol: {{ ternary "UDP" "TCP" (eq $transport "UDP") }}
      port: {{ ternary $sip.tls.port $sip.port (eq $transport "TLS") }}
      targetPort: sip-{{ lower $transport }}
      {{- with get $sip.service.nodePorts (lower $transport) }}
      nodePort: {{ . }}
      {{- end }}
    {{- end }}
{{- end }}
