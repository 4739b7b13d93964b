# More than one needs postgres.
replicaCount: 1

image:
  # No image is published: build one from the Dockerfile, and name it here.
  repository: rollcall
  # Default: the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []
fullnameOverride: ""

crds:
  enabled: true
  # Deleting a CRD deletes every job, so an uninstall leaves them.
  keep: true

# The namespaces whose jobs are run. Empty means all, which needs to read every Secret in the cluster.
watchNamespaces: []
# The hosts that jobs may name, such as app.example.com or *.example.com. Empty means any.
allowHosts: []
# How long the provisioning log is kept.
logRetention: 720h
# text or json.
logFormat: json

# What the jobs of all namespaces share.
budget:
  # The memory that the operator may take, such as 1Gi. Default: resources.limits.memory, or else the node's memory.
  memoryLimit: ""
  # Fewer are used if the memory is not enough: 512Mi are enough for 48 cycles and 256 connections.
  maxCycles: 256
  maxConnections: 1024

# The state is in SQLite on this volume, unless postgres is set. An uninstall leaves the volume.
persistence:
  size: 5Gi
  storageClass: ""
  existingClaim: ""
  file: state.db

postgres:
  # The Secret key that holds postgres://user:password@host/database?sslmode=verify-full
  secretRef: {name: "", key: url}

smtp:
  # The Secret key that holds smtps://user:password@host
  secretRef: {name: "", key: url}
  from: ""

# A volume source, such as {persistentVolumeClaim: {claimName: exports}}. A job's `path` is read below its NAMESPACE/.
dataVolume: {}

rbac:
  # Adds the roles to Kubernetes' own view, edit and admin. Whoever can view a job can read its people's data.
  aggregate: false
  # Who may reach the operator's API, which then checks their rights for the job itself.
  apiSubjects:
    - {kind: Group, name: "system:authenticated"}

serviceAccount:
  annotations: {}

resources:
  requests: {cpu: 100m, memory: 128Mi}
  limits: {memory: 512Mi}
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile: {type: RuntimeDefault}
podAnnotations: {}
podLabels: {}
nodeSelector: {}
tolerations: []
affinity: {}
topologySpreadConstraints: []
priorityClassName: ""
extraArgs: []
extraEnv: []
extraVolumes: []
extraVolumeMounts: []

# These two need the Prometheus operator.
serviceMonitor:
  enabled: false
  labels: {}
prometheusRule:
  enabled: false
  labels: {}

# A ConfigMap for Grafana's sidecar.
dashboard:
  enabled: false
  labels: {grafana_dashboard: "1"}

networkPolicy:
  enabled: false
  # Peers for each port. Empty means any. Commands reach the API from the API server's addresses.
  apiFrom: []
  metricsFrom: []
  # Egress rules. Empty leaves egress open; otherwise include DNS, the API server, the store, sources and targets.
  egress: []

podDisruptionBudget:
  enabled: false
  maxUnavailable: 1
