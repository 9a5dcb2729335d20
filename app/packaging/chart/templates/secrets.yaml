{{- $name := include "curfew.name" . }}
{{- if not .Values.existingSecret }}
---
apiVersion: v1
kind: Secret
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "curfew.labels" . | nindent 4 }}
  annotations:
    {{- /* The volumes are kept, and some of what they hold is encrypted with this key. */}}
    helm.sh/resource-policy: keep
data:
  {{- $kept := (lookup "v1" "Secret" .Release.Namespace $name).data | default dict }}
  {{- range list "admin.token" "secrets.key" }}
  {{ . }}: {{ get $kept . | default (randBytes 32 | sha256sum | b64enc) }}
  {{- end }}
{{- end }}
{{- if and .Values.tls.enabled (not .Values.tls.secret) }}
---
apiVersion: v1
kind: Secret
type: kubernetes.io/tls
metadata:
  name: {{ $name }}-tls
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "curfew.labels" . | nindent 4 }}
data:
  {{- with (lookup "v1" "Secret" .Release.Namespace (print $name "-tls")).data }}
  {{- toYaml . | nindent 2 }}
  {{- else }}
  {{- $host := print $name "." .Release.Namespace }}
  {{- $hosts := list "localhost" $name $host (print $host ".svc.cluster.local") (print "*." .Release.Namespace ".svc") }}
  {{- $authority := genCA (print $name " authority") 3650 }}
  {{- $server := genSignedCert $name (list "127.0.0.1") $hosts 3650 $authority }}
  ca.crt: {{ b64enc $authority.Cert }}
  tls.crt: {{ b64enc $server.Cert }}
  tls.key: {{ b64enc $server.Key }}
  {{- end }}
{{- end }}
