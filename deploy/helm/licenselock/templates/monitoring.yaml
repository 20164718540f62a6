{{- $fullname := include "licenselock.fullname" . -}}
{{- $metrics := .Values.metrics -}}
{{- /* The alerts tell installations apart by the label `job`. Its default, the Service's name, may be the same in two namespaces. */ -}}
{{- $job := printf "licenselock/%s/%s" .Release.Namespace $fullname -}}

{{- define "licenselock.monitoringMetadata" -}}
{{- $metadata := include "licenselock.metadata" (initial .) | fromYaml -}}
{{- mergeOverwrite $metadata (dict "labels" (last . | default dict)) | toYaml -}}
{{- end -}}

{{- if $metrics.serviceMonitor.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "licenselock.monitoringMetadata" (list . $fullname $metrics.serviceMonitor.labels) | nindent 2 }}
spec:
  selector:
    matchLabels:
      {{- include "licenselock.operatorLabels" . | nindent 6 }}
  endpoints:
    - port: metrics
      interval: {{ quote $metrics.serviceMonitor.interval }}
      {{- /* Keeps the label `namespace` of our metrics, which is the binding's. Prometheus would otherwise put the operator's there. */}}
      honorLabels: true
      relabelings:
        - {action: replace, targetLabel: job, replacement: {{ quote $job }}}
{{- end }}

{{- if $metrics.prometheusRule.enabled }}
{{- $rules := .Files.Get "files/rules.yaml" }}
{{- /* Without our ServiceMonitor the job's name is unknown, and the rules stay as they are. */}}
{{- if $metrics.serviceMonitor.enabled }}
  {{- $own := printf "job=%q" $job }}
  {{- $targets := printf "group by (job, namespace) (up{%s})" $own }}
  {{- $rules = $rules | replace `job=~".*licenselock.*"` $own }}
  {{- $none := printf `label_replace(absent(up{%s}), "namespace", %q, "", "")` $own .Release.Namespace }}
  {{- $rules = $rules | replace $targets (printf "(%s or %s)" $targets $none) }}
{{- end }}
{{- $spec := fromYaml $rules }}
{{- range $rule := (first $spec.groups).rules }}
  {{- if $rule.alert }}
    {{- /* Teams route alerts by the label `namespace`. If a custom scrape configuration does not set it, the release's is used. */}}
    {{- $_ := set $rule.labels "namespace" (printf "{{ or $labels.namespace %q }}" $.Release.Namespace) }}
    {{- with $metrics.prometheusRule.runbookUrl }}
      {{- /* Braces are escaped, because Prometheus treats an annotation as a template. */}}
      {{- $url := contains "#" . | ternary . (printf "%s#%s" . (lower $rule.alert)) | replace "{" "%7B" }}
      {{- $_ = set $rule.annotations "runbook_url" $url }}
    {{- end }}
  {{- end }}
{{- end }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "licenselock.monitoringMetadata" (list . $fullname $metrics.prometheusRule.labels) | nindent 2 }}
spec:
  {{- toYaml $spec | nindent 2 }}
{{- end }}

{{- if $metrics.dashboard.enabled }}
{{- /* Grafana refuses two dashboards with one UID or title, and its sidecar names files by key. */}}
{{- $uid := printf "licenselock-%s" (include "licenselock.hash" .) }}
{{- $dashboard := .Files.Get "files/dashboard.json" | fromJson }}
{{- $_ := set $dashboard "uid" $uid }}
{{- $_ = set $dashboard "title" $job }}
{{- range $dashboard.templating.list }}
  {{- if and (eq .name "job") $metrics.serviceMonitor.enabled }}
    {{- $_ = set . "current" (dict "text" $job "value" $job) }}
  {{- end }}
{{- end }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "licenselock.monitoringMetadata" (list . (printf "%s-dashboard" $fullname) $metrics.dashboard.labels) | nindent 2 }}
data:
  {{ $uid }}.json: {{ toJson $dashboard | quote }}
{{- end }}
