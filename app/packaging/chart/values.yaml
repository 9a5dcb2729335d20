# docs/kubernetes.md walks through these.

image:
  repository: localhost/curfew
  tag: ""  # the chart's appVersion unless given
  pullPolicy: IfNotPresent
  pullSecrets: []  # names of Secrets

# TOML that is layered over the chart's own. Its [[tokens]] are added to the admin's.
config: ""
# Secrets whose keys become files beside the configuration, as in token_file = "scout.token".
configSecrets: []
# A Secret with the keys admin.token and secrets.key. Unless one is named, the chart makes it.
existingSecret: ""

tls:
  enabled: true  # without it, tokens cross the cluster's network in the clear
  secret: ""  # has tls.crt and tls.key, and with etcd also ca.crt. Unless one is named, the chart makes it

service:
  type: ClusterIP
  annotations: {}
e2b:
  enabled: false
preview:
  url: ""  # where a proxy of yours serves previews, as in https://preview.example.net

sandboxes:
  namespace: ""  # RELEASE-sandboxes unless given
  createNamespace: true
  podSecurity: restricted
  allowNodeTraffic: false  # true where the network plug-in always lets a pod reach its own node

# For each node.
storage:
  size: 10Gi
  className: ""  # the cluster's default unless given

# With URLs, the chart installs `nodes` nodes. Without, it installs one.
etcd:
  urls: []
  nodes: 3
  caSecret: ""  # has ca.crt
  clientSecret: ""  # has tls.crt and tls.key
  user: ""
  passwordSecret: ""  # has password

# For Curfew's own pods.
resources:
  requests:
    cpu: 250m
    memory: 256Mi
nodeSelector: {}
tolerations: []
podAnnotations: {}
