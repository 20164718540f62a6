{{- define "licenselock.name" -}}
{{- .Values.nameOverride | default .Chart.Name | lower | replace "_" "-" -}}
{{- end -}}

{{/* A short hash of the namespace, the release and the chart's name. It keeps shortened names and classes unique. */}}
{{- define "licenselock.hash" -}}
{{- list .Release.Namespace .Release.Name (include "licenselock.name" .) | join "/" | sha256sum | trunc 6 -}}
{{- end -}}

{{/* The name of the operator's Deployment. Other objects add a suffix, so it is short enough for that and valid for a Service. */}}
{{- define "licenselock.fullname" -}}
{{- $name := include "licenselock.name" . -}}
{{- $full := printf "%s-%s" .Release.Name $name -}}
{{- if and .Chart.IsRoot (contains $name .Release.Name) -}}
  {{- $full = .Release.Name -}}
{{- end -}}
{{- if regexMatch "^[a-z][-a-z0-9]{0,51}$" $full -}}
  {{- $full -}}
{{- else -}}
  {{- $stem := printf "licenselock-%s" .Release.Name | replace "." "-" | trunc 45 -}}
  {{- printf "%s-%s" $stem (include "licenselock.hash" .) -}}
{{- end -}}
{{- end -}}

{{/* The name for cluster-scoped objects. It includes the namespace, because two namespaces may have releases of the same name. */}}
{{- define "licenselock.clusterName" -}}
{{- printf "%s:%s" (include "licenselock.fullname" .) .Release.Namespace -}}
{{- end -}}

{{/*
The class that this copy serves, for a LicenseBinding in your own templates:
  className: {{ include "licenselock.className" .Subcharts.licenselock | quote }}
A binding's class is immutable, so this derivation can never change.
*/}}
{{- define "licenselock.className" -}}
{{- if .Values.className -}}
  {{- .Values.className -}}
{{- else if .Chart.IsRoot -}}
  default
{{- else -}}
  {{- printf "%s-%s" (.Release.Name | replace "." "-") (include "licenselock.hash" .) -}}
{{- end -}}
{{- end -}}

{{- define "licenselock.leaseName" -}}
licenselock-{{ include "licenselock.className" . }}
{{- end -}}

{{- define "licenselock.selectorLabels" -}}
app.kubernetes.io/name: {{ include "licenselock.name" . | quote }}
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{- define "licenselock.operatorLabels" -}}
{{ include "licenselock.selectorLabels" . }}
app.kubernetes.io/component: operator
{{- end -}}

{{- define "licenselock.labels" -}}
{{- $ours := include "licenselock.selectorLabels" . | fromYaml -}}
{{- $_ := set $ours "app.kubernetes.io/version" .Chart.AppVersion -}}
{{- $_ := set $ours "app.kubernetes.io/managed-by" .Release.Service -}}
{{- $_ := set $ours "helm.sh/chart" (printf "%s-%s" .Chart.Name .Chart.Version | replace "+" "_") -}}
{{- mergeOverwrite (include "licenselock.inherited" (list . "commonLabels") | fromJson) $ours | toYaml -}}
{{- end -}}

{{/*
The metadata of a namespaced object. Takes the context, the object's name and, if it has any, its
annotations. The labels come last, so that more can follow.
*/}}
{{- define "licenselock.metadata" -}}
namespace: {{ (first .).Release.Namespace | quote }}
{{ include "licenselock.clusterMetadata" . }}
{{- end -}}

{{/* The same for a cluster-scoped object. */}}
{{- define "licenselock.clusterMetadata" -}}
{{- $context := first . -}}
name: {{ index . 1 | quote }}
{{- with mergeOverwrite (include "licenselock.inherited" (list $context "commonAnnotations") | fromJson) (slice . 2 | first | default dict) }}
annotations:
  {{- toYaml . | nindent 2 }}
{{- end }}
labels:
  {{- include "licenselock.labels" $context | nindent 2 }}
{{- end -}}
