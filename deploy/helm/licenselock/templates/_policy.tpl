{{/* The name of the admission policy, and of its first policy binding. The operator watches both by name. */}}
{{- define "licenselock.policyName" -}}
{{ include "licenselock.fullname" . }}.{{ .Release.Namespace }}.licenselock.dev
{{- end -}}

{{/*
The resources that the policy covers besides pods and Jobs, as {items: [clusters.postgresql.cnpg.io, ...]}:
those that the chart's bindings name, and admissionPolicy.resources.
*/}}
{{- define "licenselock.policyResources" -}}
{{- $resources := .Values.admissionPolicy.resources | default list -}}
{{- range compact (values .Values.bindings) -}}
  {{- $resources = concat $resources (dig "enforcement" "resources" list . | default list) -}}
{{- end -}}
{{- dict "items" ($resources | uniq | sortAlpha) | toJson -}}
{{- end -}}
