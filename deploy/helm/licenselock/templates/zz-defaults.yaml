{{- /*
Renders nothing. `helm upgrade --reuse-values` replaces values.yaml with that of the installed version,
so each value that came after 0.1.0 gets its default here too. Helm renders a chart's templates in
reverse alphabetical order, and all of them share .Values: hence this file's name.
*/ -}}
{{- define "licenselock.laterValues" -}}
admissionPolicy: {enabled: false, resources: []}
commonAnnotations: {}
commonLabels: {}
gateInjection: {enabled: false}
hooks: {podLabels: {}, podAnnotations: {}}
installCheck: {enabled: true, timeoutSeconds: 120}
rbac: {minimal: false}
metrics: {prometheusRule: {runbookUrl: ''}}
{{- end -}}

{{- /* Takes values and defaults. Sprig's merge would also replace a `false`. */ -}}
{{- define "licenselock.fillIn" -}}
{{- $values := first . -}}
{{- range $key, $default := last . -}}
  {{- if not (hasKey $values $key) -}}
    {{- $_ := set $values $key $default -}}
  {{- else if kindIs "map" $default -}}
    {{- include "licenselock.fillIn" (list (get $values $key) $default) -}}
  {{- end -}}
{{- end -}}
{{- end -}}

{{- include "licenselock.fillIn" (list .Values (include "licenselock.laterValues" . | fromYaml)) -}}
