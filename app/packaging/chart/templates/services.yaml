apiVersion: v1
kind: Service
metadata:
  name: {{ include "curfew.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "curfew.labels" . | nindent 4 }}
  annotations: {{ toJson .Values.service.annotations }}
spec:
  type: {{ .Values.service.type }}
  selector: {{- include "curfew.labels" . | nindent 4 }}
  {{- /* With a full disk a lone node is not ready, but callers must still be able to close sessions. */}}
  publishNotReadyAddresses: {{ empty .Values.etcd.urls }}
  ports:
    - {name: api, port: 7411}
    {{- if .Values.e2b.enabled }}
    - {name: e2b, port: 7409}
    {{- end }}
    {{- if .Values.preview.url }}
    - {name: preview, port: 7410}
    {{- end }}
{{- if .Values.etcd.urls }}
{{- range include "curfew.nodes" . | splitList " " }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ . }}
  namespace: {{ $.Release.Namespace | quote }}
  labels: {{- include "curfew.labels" $ | nindent 4 }}
spec:
  selector:
    {{- include "curfew.labels" $ | nindent 4 }}
    curfew.node: {{ . }}
  publishNotReadyAddresses: true
  ports:
    - {name: api, port: 7411}
{{- end }}
{{- end }}
