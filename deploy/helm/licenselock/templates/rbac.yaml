{{- $fullname := include "licenselock.fullname" . -}}
{{- $kept := include "licenselock.kept" . | fromYaml -}}
{{- $annotations := merge dict $kept .Values.serviceAccount.annotations -}}
{{- with .Values.credentials.workloadIdentity.serviceAccountId -}}
  {{- $_ := set $annotations "yandex.cloud/federated-yc-service-account-id" (trim .) -}}
{{- end -}}
{{- /* The list is on the ServiceAccount because Helm writes that first. So the operator never takes a new object for a dropped one. */ -}}
{{- if $kept }}{{ $_ := set $annotations "licenselock.dev/uses" (include "licenselock.uses" .) }}{{ end -}}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "licenselock.metadata" (list . $fullname $annotations) | nindent 2 }}
    licenselock.dev/class: {{ include "licenselock.className" . | quote }}
{{- $rights := dict "context" . "account" $fullname "rules" (include "licenselock.roleRules" .) "clusterRules" (include "licenselock.clusterRules" .) }}
{{- include "licenselock.roles" (merge (dict "name" $fullname "clusterName" (include "licenselock.clusterName" .) "annotations" $kept) $rights) }}

{{- /*
A spare copy of the operator's roles, for the upgrade that adds the operator. If that upgrade fails,
`--cleanup-on-fail` deletes everything that it created, even objects marked "keep", but not the objects of
hooks. With this copy, and a finalizer on its ServiceAccount, the operator can release its locks as its pod stops.
*/}}
{{- if and $kept (include "licenselock.isAdded" .) }}
{{- $hook := dict "helm.sh/hook" "pre-upgrade" "helm.sh/hook-weight" "1" }}
{{- include "licenselock.roles" (merge (dict "name" (print $fullname "-spare") "clusterName" (include "licenselock.spareClusterName" .) "annotations" $hook) $rights) }}
{{- end }}
