{{- include "talkburst.service" (dict "root" . "name" "floor" "values" .Values.floor) }}
