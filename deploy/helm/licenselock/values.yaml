# docs/helm-values.md describes each value.

# Build the image from the Dockerfile, push it to your registry, and name it here.
image:
  registry: ''
  repository: licenselock
  tag: '' # the chart's appVersion
  digest: ''
  pullPolicy: IfNotPresent
imagePullSecrets: []

# Set one of the three.
credentials:
  serviceAccountKey: '' # the JSON of an authorized key
  existingSecret:
    name: ''
    key: key.json
  workloadIdentity:
    serviceAccountId: ''
    metadataUrl: ''

# LicenseBinding specs, by name. For example:
#   product:
#     podSelector:
#       matchLabels: {app.kubernetes.io/instance: '{{ .Release.Name }}'}
#     subscription: {instanceId: f2e0example0instance, productIds: [f2e0example0product]}
bindings: {}

# Installs the policy that refuses unlicensed pods, even if no entry of `bindings` asks for it.
admissionPolicy:
  enabled: false
  # For bindings that come later and have enforcement.resources, such as clusters.postgresql.cnpg.io.
  resources: []

# Adds the scheduling gate to the pods that a binding's podSelector matches. Needs Kubernetes 1.36.
gateInjection:
  enabled: false

clusterId: '' # the ID that the release already has, else the UID of kube-system
className: '' # "default" when installed alone, else derived from the release
clusterWide: false
allowResourceId: false
requireCredentialsRef: false
checkInterval: 1m
logLevel: info

licenseManager:
  region: ru # or kz
  transport: grpc
  endpoint: ''
  ca: ''

# A License Manager inside the release, for development. It grants licences for nothing.
emulator:
  enabled: false
  subscriptions:
    - id: f2e0example0instance
      folderId: b1g0example0folder
      productId: f2e0example0product
      templateId: f2e0example0plan

# Fails a first install whose subscription cannot be locked.
installCheck:
  enabled: true
  timeoutSeconds: 120
crdHook:
  enabled: true
# When the release is removed in any way, the operator stays until it has released the locks.
drainHook:
  enabled: true
  timeoutSeconds: 120 # how long `helm uninstall` waits for that
# For the hooks' pods alone, over podLabels and podAnnotations: to turn a mesh's sidecar off, say.
hooks:
  podLabels: {}
  podAnnotations: {}

rbac:
  minimal: false # grant only what `bindings` needs
  aggregateToView: true
  aggregateToEdit: false
serviceAccount:
  annotations: {}

replicas: auto # 1 if the release has bindings and none holds pods at a scheduling gate, else 2
podDisruptionBudget:
  enabled: false
priorityClassName: ''
nodeSelector: {}
tolerations: []
affinity: {}
topologySpreadConstraints: [] # across nodes, where possible

resources:
  requests: { cpu: 20m, memory: 96Mi }
  limits: { memory: 384Mi }
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  seccompProfile: { type: RuntimeDefault }
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: { drop: [ALL] }

metrics:
  serviceMonitor:
    enabled: false
    labels: {}
    interval: 30s
  prometheusRule:
    enabled: false
    runbookUrl: ''
    labels: {}
  dashboard:
    enabled: false
    labels: { grafana_dashboard: '1' }

networkPolicy:
  enabled: false
  metricsFrom: [] # anyone
  egress: [{}] # anywhere

nameOverride: ''
commonLabels: {}
commonAnnotations: {}
podLabels: {}
podAnnotations: {}
extraArgs: []
extraEnv: []
