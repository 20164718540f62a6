{{- /*
A marker that tells the operator of an uninstall. Helm keeps the objects that the operator needs, but
deletes this RoleBinding and the metrics Service. When both are gone, the operator releases its locks.

The Role grants nothing. It is here because version 0.2 has a Role of this name, and a rollback with
Helm 3 fails if it must update an object that is not in the present manifest.
*/ -}}
{{- if .Values.drainHook.enabled }}
{{- $fullname := include "licenselock.fullname" . }}
{{- $name := print $fullname "-removal" }}
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- include "licenselock.metadata" (list . $name) | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- include "licenselock.metadata" (list . $name) | nindent 2 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: {{ quote $name }}
subjects:
  - kind: ServiceAccount
    name: {{ quote $fullname }}
{{- end }}
