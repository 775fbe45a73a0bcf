{{- define "talkburst.natsTls" -}}
cert_file: "/etc/nats-tls/tls.crt"
key_file: "/etc/nats-tls/tls.key"
ca_file: "/etc/nats-tls/ca.crt"
{{- end }}

{{/* Passwords come from the environment, so this is no secret. */}}
{{- define "talkburst.natsConfig" -}}
server_name: $SERVER_NAME
port: 4222
http_port: 8222
pid_file: "/var/run/nats/nats.pid"
lame_duck_grace_period: 10s
lame_duck_duration: 30s

authorization {
  user: talkburst
  password: $QUOTED_PASSWORD
}
{{- if .Values.tls.enabled }}

tls {
  {{- include "talkburst.natsTls" . | nindent 2 }}
}
{{- end }}

jetstream {
  store_dir: "/data"
  {{- with .Values.nats.syncInterval }}
  sync_interval: {{ quote . }}
  {{- end }}
}
{{- if gt (int .Values.nats.replicaCount) 1 }}

cluster {
  name: {{ include "talkburst.fullname" . | quote }}
  port: 6222
  # Clients are given every node by name. An address would go stale, and would not match the certificate.
  no_advertise: true
  routes: $ROUTES
  authorization {
    user: route
    password: $QUOTED_ROUTE_PASSWORD
  }
  {{- if .Values.tls.enabled }}
  tls {
    {{- include "talkburst.natsTls" . | nindent 4 }}
  }
  {{- end }}
}
{{- end }}
{{- with .Values.nats.extraConfig }}

{{ . }}
{{- end }}
{{- end }}
