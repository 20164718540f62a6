{{- /*
Helm never upgrades crds/, and Helm 4 applies it over a newer version at install. So that copy is
lenient, and this hook applies the strict schema unless the cluster has seen a newer one.
*/ -}}
{{- if .Values.crdHook.enabled }}
{{- $name := printf "%s-crd" (include "licenselock.fullname" .) }}
{{- $clusterName := printf "%s:crd" (include "licenselock.clusterName" .) }}

{{- $hook := dict "helm.sh/hook" "pre-install,pre-upgrade" "helm.sh/hook-weight" "-1" }}
{{- $_ := set $hook "helm.sh/hook-delete-policy" "before-hook-creation,hook-succeeded,hook-failed" }}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "licenselock.metadata" (list . $name) | nindent 2 }}
  annotations:
    {{- toYaml $hook | nindent 4 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ quote $clusterName }}
  labels:
    {{- include "licenselock.labels" . | nindent 4 }}
  annotations:
    {{- toYaml $hook | nindent 4 }}
rules:
  {{- /* A server-side apply names its object, so even "create" is limited to this one. */}}
  - apiGroups: [apiextensions.k8s.io]
    resources: [customresourcedefinitions]
    resourceNames: [licensebindings.licenselock.dev]
    verbs: [get, create, patch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: {{ quote $clusterName }}
  labels:
    {{- include "licenselock.labels" . | nindent 4 }}
  annotations:
    {{- toYaml $hook | nindent 4 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: {{ quote $clusterName }}
subjects:
  - kind: ServiceAccount
    name: {{ quote $name }}
    namespace: {{ quote .Release.Namespace }}
---
apiVersion: batch/v1
kind: Job
metadata:
  {{- include "licenselock.metadata" (list . $name) | nindent 2 }}
  annotations:
    {{- merge (dict "helm.sh/hook-weight" "0" "helm.sh/hook-output-log-policy" "hook-failed") $hook | toYaml | nindent 4 }}
spec:
  backoffLimit: 1
  activeDeadlineSeconds: 180
  template:
    metadata:
      labels:
        {{- include "licenselock.podLabels" (list . "crd-hook") | nindent 8 }}
      {{- with .Values.podAnnotations }}
      annotations:
        {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      serviceAccountName: {{ quote $name }}
      restartPolicy: Never
      {{- include "licenselock.podSpec" . | nindent 6 }}
      containers:
        - name: crd
          {{- include "licenselock.container" . | nindent 10 }}
          args: [crds, apply]
{{- end }}
