{{/* Takes a dict: context, kind, name, and perhaps hook and affinity. */}}
{{- define "object" -}}
{{- $release := .context.Release.Name -}}
{{- $name := printf "%s-%s-%s" $release .name (lower .kind) -}}
{{- $labels := dict "product" $release "part" $name -}}
{{- $pod := dict "containers" (list (dict "name" "main" "image" "product")) -}}
{{- with .affinity }}{{ $_ := set $pod "affinity" . }}{{ end -}}
{{- if has .kind (list "Pod" "Job" "CronJob") }}{{ $_ := set $pod "restartPolicy" "Never" }}{{ end -}}
{{- $template := dict "metadata" (dict "labels" $labels) "spec" $pod -}}
{{- $versions := dict "Pod" "v1" "Job" "batch/v1" "CronJob" "batch/v1" "Cache" "example.com/v1" "Region" "example.com/v1" }}
---
apiVersion: {{ get $versions .kind | default "apps/v1" }}
kind: {{ .kind }}
metadata:
  name: {{ $name }}
  {{- if ne .kind "Region" }}
  namespace: {{ .context.Values.productNamespace }}
  {{- end }}
  labels: {{ toJson $labels }}
  {{- with .hook }}
  annotations: {helm.sh/hook: {{ . }}}
  {{- end }}
{{- if eq .kind "Pod" }}
spec: {{ toJson $pod }}
{{- else if eq .kind "Job" }}
spec: {template: {{ toJson $template }}}
{{- else if eq .kind "CronJob" }}
spec: {schedule: '0 3 1 1 *', jobTemplate: {spec: {template: {{ toJson $template }}}}}
{{- else if and (eq .kind "Deployment") .context.Values.impatient }}
spec: {selector: {matchLabels: {{ toJson $labels }}}, template: {{ toJson $template }}, progressDeadlineSeconds: 1}
{{- else if not (has .kind (list "Cache" "Region")) }}
spec: {selector: {matchLabels: {{ toJson $labels }}}, template: {{ toJson $template }}}
{{- end }}
{{- end -}}
