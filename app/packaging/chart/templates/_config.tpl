{{/* This and the others that describe a node take the chart's context, with that node's name as `node`. */}}
{{- define "curfew.defaults" -}}
data_dir = "/var/lib/curfew/store"
secrets.key_file = "secrets.key"
caf.listen = "off"

[http]
listen = "0.0.0.0:7411"
{{ include "curfew.tls" . }}

{{- if .Values.e2b.enabled }}
[e2b]
listen = "0.0.0.0:7409"
{{ include "curfew.tls" . }}
{{- end }}

{{- with .Values.preview.url }}
[preview]
listen = "0.0.0.0:7410"
advertise = {{ quote . }}
{{- end }}

[engines.cluster]
type = "kubernetes"
namespace = {{ include "curfew.sandboxes" . | quote }}
guest_image = {{ include "curfew.image" . | quote }}
allow_node_traffic = {{ .Values.sandboxes.allowNodeTraffic }}

{{- if .Values.etcd.urls }}
[cluster]
etcd = {{ toJson .Values.etcd.urls }}
name = "{{ include "curfew.name" . }}.{{ .Release.Namespace }}"
node = {{ quote .node }}
advertise = "{{ include "curfew.scheme" . }}://{{ .node }}.{{ .Release.Namespace }}.svc:7411"
{{- if include "curfew.authorities" . }}
ca = "/tmp/authorities.crt"
{{- end }}
{{- if .Values.etcd.clientSecret }}
certificate = "etcd/tls.crt"
key = "etcd/tls.key"
{{- end }}
{{- if or .Values.etcd.user .Values.etcd.passwordSecret }}
{{- $_ := required "etcd.user needs etcd.passwordSecret" .Values.etcd.passwordSecret }}
user = {{ required "etcd.passwordSecret needs etcd.user" .Values.etcd.user | quote }}
password_file = "etcd/password"
{{- end }}
{{- end }}
{{- end }}

{{- define "curfew.tls" -}}
{{- if .Values.tls.enabled -}}
certificate = "tls/tls.crt"
key = "tls/tls.key"
{{- else -}}
allow_plaintext = true
{{- end }}
{{- end }}

{{- define "curfew.config" -}}
{{- $own := include "curfew.defaults" . | fromToml }}
{{- $given := fromToml .Values.config }}
{{- with $own.Error }}{{ fail (print "a value does not fit into the configuration: " .) }}{{ end }}
{{- with $given.Error }}{{ fail (print "config is not TOML: " .) }}{{ end }}
{{- $tokens := prepend ($given.tokens | default list) (dict "token_file" "admin.token" "role" "admin") }}
{{- set (mergeOverwrite $own $given) "tokens" $tokens | toToml }}
{{- end }}
