{{- range $name, $binding := .Values.bindings }}
{{- if $binding }}
{{- $spec := deepCopy $binding }}
{{- $_ := set $spec "className" (include "licenselock.className" $) }}

{{- /* A vendor's values hold "" where the buyer fills in one ID or another. */}}
{{- range $field, $value := $spec.subscription }}
  {{- if not $value }}{{ $_ := unset $spec.subscription $field }}{{ end }}
{{- end }}

{{- /* Only names of objects are templates: they depend on the release, and never hold braces. */}}
{{- range list $spec.targetRef $spec.credentialsRef (dig "claim" "tokenSecretRef" nil $spec.subscription) | compact }}
  {{- $_ := set . "name" (tpl .name $) }}
{{- end }}
{{- with $spec.licenseSecretName }}{{ $_ := set $spec "licenseSecretName" (tpl . $) }}{{ end }}
---
apiVersion: licenselock.dev/v1alpha1
kind: LicenseBinding
metadata:
  {{- include "licenselock.metadata" (list $ (printf "%s-%s" $.Release.Name $name)) | nindent 2 }}
spec:
  {{- toYaml $spec | nindent 2 }}
{{- end }}
{{- end }}
