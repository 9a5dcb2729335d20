{{- define "curfew.pod" -}}
metadata:
  labels:
    {{- include "curfew.labels" . | nindent 4 }}
    curfew.node: {{ .node }}
  annotations:
    curfew.config-checksum: {{ include "curfew.config" . | sha256sum | quote }}
    {{- with .Values.podAnnotations }}{{ toYaml . | nindent 4 }}{{ end }}
spec:
  serviceAccountName: {{ include "curfew.name" . }}
  enableServiceLinks: false
  nodeSelector: {{ toJson .Values.nodeSelector }}
  tolerations: {{ toJson .Values.tolerations }}
  {{- with .Values.image.pullSecrets }}
  imagePullSecrets:
    {{- range . }}
    - name: {{ quote . }}
    {{- end }}
  {{- end }}
  securityContext:
    runAsNonRoot: true
    runAsUser: 65532
    runAsGroup: 65532
    fsGroup: 65532
    fsGroupChangePolicy: OnRootMismatch
    seccompProfile: {type: RuntimeDefault}
  {{- if .Values.etcd.urls }}
  affinity:
    podAntiAffinity:
      preferredDuringSchedulingIgnoredDuringExecution:
        - weight: 100
          podAffinityTerm:
            topologyKey: kubernetes.io/hostname
            labelSelector:
              matchLabels: {{- include "curfew.labels" . | nindent 16 }}
  {{- /* The probe must use a name that the certificate has, and should not depend on DNS. */}}
  hostAliases:
    - ip: 127.0.0.1
      hostnames: [{{ .node }}.{{ .Release.Namespace }}.svc]
  {{- with include "curfew.authorities" . }}
  {{- /* cluster.ca is one file, and the image has no cat. */}}
  initContainers:
    - name: authorities
      {{- include "curfew.container" $ | nindent 6 }}
      command:
        - /bin/sh
        - -ec
        - |
          for file in {{ . }}; do
            while read -r line || [ "$line" ]; do echo "$line"; done <"$file"
          done >/tmp/authorities.crt
  {{- end }}
  {{- end }}
  containers:
    - name: curfew
      {{- include "curfew.container" . | nindent 6 }}
      args: [serve, --config, /etc/curfew/curfew.toml]
      ports:
        - {name: api, containerPort: 7411}
      {{- include "curfew.probes" . | nindent 6 }}
  volumes:
    - name: data
      persistentVolumeClaim: {claimName: {{ .node }}}
    - name: tmp
      emptyDir: {}
    - name: config
      projected:
        defaultMode: 0440
        sources: {{- include "curfew.files" . | nindent 10 }}
{{- end }}

{{- define "curfew.container" -}}
image: {{ include "curfew.image" . | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
resources: {{ toJson .Values.resources }}
terminationMessagePolicy: FallbackToLogsOnError
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}
volumeMounts:
  - {name: data, mountPath: /var/lib/curfew}
  - {name: tmp, mountPath: /tmp}
  - {name: config, mountPath: /etc/curfew, readOnly: true}
{{- end }}

{{- define "curfew.probes" -}}
{{- $scheme := include "curfew.scheme" . -}}
startupProbe:
  httpGet: {path: /healthz, port: api, scheme: {{ upper $scheme }}}
  periodSeconds: 1
  failureThreshold: 600
livenessProbe:
  httpGet: {path: /healthz, port: api, scheme: {{ upper $scheme }}}
  timeoutSeconds: 5
  failureThreshold: 6
readinessProbe:
  periodSeconds: 2
  timeoutSeconds: 5
  failureThreshold: 2
  {{- if .Values.etcd.urls }}
  {{- /* /readyz is 200 on a sound standby too, and the Service must reach only the leader. */}}
  exec:
    command:
      - /bin/sh
      - -c
      - |
        read -r CURFEW_TOKEN </etc/curfew/admin.token
        export CURFEW_TOKEN CURFEW_CA=/etc/curfew/tls/ca.crt
        case $(curfew status --json --url {{ $scheme }}://{{ .node }}.{{ .Release.Namespace }}.svc:7411) in
          *'"role":"leader"'*) ;;
          *) echo "this node is not the leader" && exit 1 ;;
        esac
  {{- else }}
  httpGet: {path: /readyz, port: api, scheme: {{ upper $scheme }}}
  {{- end }}
{{- end }}

{{- define "curfew.files" -}}
{{- $name := include "curfew.name" . -}}
- configMap:
    name: {{ $name }}
    items: [{key: {{ .node }}.toml, path: curfew.toml}]
- secret:
    name: {{ .Values.existingSecret | default $name | quote }}
    items: [{key: admin.token, path: admin.token}, {key: secrets.key, path: secrets.key}]
{{- if .Values.tls.enabled }}
- secret:
    name: {{ .Values.tls.secret | default (print $name "-tls") | quote }}
    items:
      - {key: tls.crt, path: tls/tls.crt}
      - {key: tls.key, path: tls/tls.key}
      {{- if .Values.etcd.urls }}
      - {key: ca.crt, path: tls/ca.crt}
      {{- end }}
{{- end }}
{{- with .Values.etcd.caSecret }}
- secret:
    name: {{ quote . }}
    items: [{key: ca.crt, path: etcd/ca.crt}]
{{- end }}
{{- with .Values.etcd.clientSecret }}
- secret:
    name: {{ quote . }}
    items: [{key: tls.crt, path: etcd/tls.crt}, {key: tls.key, path: etcd/tls.key}]
{{- end }}
{{- with .Values.etcd.passwordSecret }}
- secret:
    name: {{ quote . }}
    items: [{key: password, path: etcd/password}]
{{- end }}
{{- range .Values.configSecrets }}
- secret:
    name: {{ quote . }}
{{- end }}
{{- end }}
