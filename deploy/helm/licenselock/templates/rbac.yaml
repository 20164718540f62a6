{{- $fullname := include "licenselock.fullname" . -}}
{{- $readsClusterId := not (include "licenselock.clusterId" .) -}}

{{- define "licenselock.servingRules" -}}
- apiGroups: [licenselock.dev]
  resources: [licensebindings]
  verbs: [get, list, watch, patch, delete]
- apiGroups: [licenselock.dev]
  resources: [licensebindings/status]
  verbs: [patch]
- apiGroups: [apps]
  resources: [deployments, statefulsets, daemonsets, replicasets]
  verbs: [get, list, watch]
- apiGroups: [""]
  resources: [pods]
  verbs: [get, list, watch, patch]
- apiGroups: [""]
  resources: [pods/eviction]
  verbs: [create]
- apiGroups: [""]
  resources: [secrets]
  verbs: [get, list, watch, create, update, patch, delete]
- apiGroups: [events.k8s.io]
  resources: [events]
  verbs: [create]
{{- end -}}

apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "licenselock.metadata" (list . $fullname) | nindent 2 }}
  {{- $annotations := deepCopy .Values.serviceAccount.annotations }}
  {{- with .Values.credentials.workloadIdentity.serviceAccountId }}
  {{- $_ := set $annotations "yandex.cloud/federated-yc-service-account-id" (trim .) }}
  {{- end }}
  {{- with $annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- include "licenselock.metadata" (list . $fullname) | nindent 2 }}
rules:
  {{- if not .Values.clusterWide }}
  {{- include "licenselock.servingRules" . | nindent 2 }}
  {{- end }}
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [{{ include "licenselock.leaseName" . | quote }}]
    verbs: [get, update]
  {{- /* RBAC cannot limit a creation by name. */}}
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create]
  - apiGroups: [""]
    resources: [namespaces]
    resourceNames: [{{ quote .Release.Namespace }}]
    verbs: [get]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- include "licenselock.metadata" (list . $fullname) | nindent 2 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: {{ quote $fullname }}
subjects:
  - kind: ServiceAccount
    name: {{ quote $fullname }}
    namespace: {{ quote .Release.Namespace }}
{{- if or .Values.clusterWide $readsClusterId }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "licenselock.clusterName" . | quote }}
  labels:
    {{- include "licenselock.labels" . | nindent 4 }}
rules:
  {{- if .Values.clusterWide }}
  {{- include "licenselock.servingRules" . | nindent 2 }}
  {{- end }}
  {{- if $readsClusterId }}
  - apiGroups: [""]
    resources: [namespaces]
    resourceNames: [kube-system]
    verbs: [get]
  {{- end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: {{ include "licenselock.clusterName" . | quote }}
  labels:
    {{- include "licenselock.labels" . | nindent 4 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: {{ include "licenselock.clusterName" . | quote }}
subjects:
  - kind: ServiceAccount
    name: {{ quote $fullname }}
    namespace: {{ quote .Release.Namespace }}
{{- end }}
