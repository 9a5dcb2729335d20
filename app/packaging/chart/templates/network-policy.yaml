apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ include "curfew.name" . }}-deny-all
  namespace: {{ include "curfew.sandboxes" . | quote }}
  labels: {{- include "curfew.labels" . | nindent 4 }}
  annotations:
    {{- /* Sandboxes outlive an uninstall, and must not gain a network by it. */}}
    helm.sh/resource-policy: keep
spec:
  podSelector:
    matchLabels:
      curfew.network: none
  policyTypes: [Ingress, Egress]
