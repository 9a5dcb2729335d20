{{/* Short enough for a StatefulSet's name, with a node's number and a hash behind it. */}}
{{- define "curfew.name" -}}
{{ ternary .Release.Name (print .Release.Name "-curfew") (contains "curfew" .Release.Name) | trunc 38 | trimSuffix "-" }}
{{- end }}

{{- define "curfew.labels" -}}
app.kubernetes.io/name: curfew
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "curfew.image" -}}
{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}
{{- end }}

{{- define "curfew.sandboxes" -}}
{{- $name := .Values.sandboxes.namespace | default (print (include "curfew.name" .) "-sandboxes") }}
{{- if eq $name .Release.Namespace }}
{{- fail "sandboxes.namespace must not be the release's own, since whoever makes pods there can read its Secrets" }}
{{- end }}
{{- $name }}
{{- end }}

{{/* The nodes' names, with blanks between them. */}}
{{- define "curfew.nodes" -}}
{{- range until (ternary 1 (int .Values.etcd.nodes) (empty .Values.etcd.urls)) }}
{{- if . }} {{ end }}{{ include "curfew.name" $ }}-{{ . }}
{{- end }}
{{- end }}

{{- define "curfew.scheme" -}}
{{ ternary "https" "http" .Values.tls.enabled }}
{{- end }}

{{/* What a node of a cluster trusts: its peers' authority, and etcd's. */}}
{{- define "curfew.authorities" -}}
{{- if and .Values.etcd.urls .Values.tls.enabled }}/etc/curfew/tls/ca.crt {{ end }}
{{- if .Values.etcd.caSecret }}/etc/curfew/etcd/ca.crt
{{- else if contains "https:" (join " " .Values.etcd.urls) }}/etc/ssl/certs/ca-certificates.crt
{{- end }}
{{- end }}
