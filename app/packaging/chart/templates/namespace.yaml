{{- if .Values.sandboxes.createNamespace -}}
apiVersion: v1
kind: Namespace
metadata:
  name: {{ include "curfew.sandboxes" . | quote }}
  labels:
    {{- include "curfew.labels" . | nindent 4 }}
    pod-security.kubernetes.io/enforce: {{ .Values.sandboxes.podSecurity }}
  annotations:
    {{- /* The sandboxes' files would go with it. */}}
    helm.sh/resource-policy: keep
{{- end }}
