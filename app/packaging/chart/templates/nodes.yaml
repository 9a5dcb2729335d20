{{- /*
In a cluster only the leader is ready, so a rolling update or a --wait would never end. The strategy
OnDelete has neither, and a StatefulSet that is named after its pod is replaced when that changes.
All nodes thus restart together, as a new release needs. Each has a StatefulSet and a claim of its
own, since a claim from a template would be renamed too.
*/}}
{{- if lt (int .Values.etcd.nodes) 1 }}{{ fail "etcd.nodes must be at least 1" }}{{ end }}
{{- range $node := include "curfew.nodes" . | splitList " " }}
{{- $pod := include "curfew.pod" (dict "node" $node "Values" $.Values "Release" $.Release "Chart" $.Chart) }}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ if $.Values.etcd.urls }}{{ $node }}-{{ sha256sum $pod | trunc 8 }}{{ else }}{{ include "curfew.name" $ }}{{ end }}
  namespace: {{ $.Release.Namespace | quote }}
  labels: {{- include "curfew.labels" $ | nindent 4 }}
spec:
  replicas: 1
  serviceName: {{ $node }}
  {{- /* Or an upgrade could not replace a pod that fails to start. */}}
  podManagementPolicy: Parallel
  updateStrategy:
    type: {{ if $.Values.etcd.urls }}OnDelete{{ else }}RollingUpdate{{ end }}
  selector:
    matchLabels:
      {{- include "curfew.labels" $ | nindent 6 }}
      curfew.node: {{ $node }}
  template: {{- $pod | nindent 4 }}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: {{ $node }}
  namespace: {{ $.Release.Namespace | quote }}
  labels: {{- include "curfew.labels" $ | nindent 4 }}
  annotations:
    helm.sh/resource-policy: keep
spec:
  accessModes: [ReadWriteOnce]
  {{- with $.Values.storage.className }}
  storageClassName: {{ quote . }}
  {{- end }}
  resources:
    requests:
      storage: {{ $.Values.storage.size }}
{{- end }}
