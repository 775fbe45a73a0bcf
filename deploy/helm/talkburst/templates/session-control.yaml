{{- include "talkburst.service" (dict "root" . "name" "session-control" "values" .Values.sessionControl) }}
