apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "curfew.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "curfew.labels" . | nindent 4 }}
data:
  {{- range include "curfew.nodes" . | splitList " " }}
  {{ . }}.toml: |
    {{- include "curfew.config" (dict "node" . "Values" $.Values "Release" $.Release "Chart" $.Chart) | nindent 4 }}
  {{- end }}
