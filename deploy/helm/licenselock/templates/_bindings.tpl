{{/*
The chart's bindings as the cluster gets them, by their key in the values: {KEY: {key, name, spec}}.
  {{- range $key, $binding := include "licenselock.bindings" . | fromJson }}
A parent chart passes .Subcharts.licenselock.
*/}}
{{- define "licenselock.bindings" -}}
{{- $bindings := dict -}}
{{- range $key, $values := .Values.bindings -}}
  {{- if $values -}}
    {{- $spec := include "licenselock.bindingSpec" (list $ $key) | fromJson -}}
    {{- $_ := set $bindings $key (dict "key" $key "name" (printf "%s-%s" $.Release.Name $key) "spec" $spec) -}}
  {{- end -}}
{{- end -}}
{{- toJson $bindings -}}
{{- end -}}

{{/* Takes the context and a key of .Values.bindings. */}}
{{- define "licenselock.bindingSpec" -}}
{{- $context := first . -}}
{{- $spec := get $context.Values.bindings (last .) | deepCopy -}}
{{- $path := printf "bindings.%s" (last .) -}}
{{- $_ := set $spec "className" (include "licenselock.className" $context) -}}

{{- /* A vendor's values have "" for the IDs that the buyer may fill in. Those that stay empty are dropped. */ -}}
{{- range $field, $value := $spec.subscription -}}
  {{- if not $value }}{{ $_ := unset $spec.subscription $field }}{{ end -}}
{{- end -}}

{{- /* Only names and label values are rendered as templates. Other text may contain braces that must stay as they are. */ -}}
{{- $token := dig "claim" "tokenSecretRef" nil $spec.subscription -}}
{{- range $field, $ref := dict "targetRef" $spec.targetRef "credentialsRef" $spec.credentialsRef "subscription.claim.tokenSecretRef" $token -}}
  {{- with $ref -}}
    {{- $_ := include "licenselock.render" (list $context (printf "%s.%s.name" $path $field) .name) | set . "name" -}}
  {{- end -}}
{{- end -}}
{{- with $spec.licenseSecretName -}}
  {{- $_ := include "licenselock.render" (list $context (print $path ".licenseSecretName") .) | set $spec "licenseSecretName" -}}
{{- end -}}
{{- $selectors := pick $spec "podSelector" "namespaceSelector" -}}
{{- $plans := pick $spec "freePlan" -}}
{{- range $index, $plan := $spec.plans }}{{ $_ := set $plans (printf "plans[%d]" $index) $plan }}{{ end -}}
{{- range $field, $plan := $plans -}}
  {{- range $index, $limit := $plan.limits -}}
    {{- with $limit.podSelector }}{{ $_ := set $selectors (printf "%s.limits[%d].podSelector" $field $index) . }}{{ end -}}
  {{- end -}}
{{- end -}}
{{- range $field, $selector := $selectors -}}
  {{- range $label, $value := $selector.matchLabels -}}
    {{- $_ := include "licenselock.render" (list $context (printf "%s.%s.matchLabels.%s" $path $field $label) $value) | set $selector.matchLabels $label -}}
  {{- end -}}
  {{- range $index, $expression := $selector.matchExpressions -}}
    {{- $rendered := list -}}
    {{- range $expression.values -}}
      {{- $rendered = include "licenselock.render" (list $context (printf "%s.%s.matchExpressions[%d].values" $path $field $index) .) | append $rendered -}}
    {{- end -}}
    {{- with $rendered }}{{ $_ := set $expression "values" . }}{{ end -}}
  {{- end -}}
{{- end -}}
{{- toJson $spec -}}
{{- end -}}

{{/*
Renders one templated value. Takes the context, the value's path and its text.

A subchart cannot see its parent's .Chart or .Values, so a parent's helper would silently yield the
name of something of ours. A named template cannot be inspected, so it is rendered a second time as
if this chart had another name: a result that changes was not what the parent's author meant.
*/}}
{{- define "licenselock.render" -}}
{{- $context := index . 0 -}}
{{- $path := index . 1 -}}
{{- $text := index . 2 -}}
{{- if not (contains "{{" $text) -}}
  {{- $text -}}
{{- else -}}
  {{- $advice := "Write it with .Release and .Values.global, which every chart shares: for example '{{ .Release.Name }}-web' or '{{ .Values.global.webName }}'. A podSelector with matchLabels {app.kubernetes.io/instance: '{{ .Release.Name }}'} covers the whole release, and needs no workload's name" -}}
  {{- if not $context.Chart.IsRoot -}}
    {{- range regexFindAll `\.Values\.\w+` $text -1 -}}
      {{- $name := trimPrefix ".Values." . -}}
      {{- if not (or (eq $name "global") (hasKey $context.Values $name)) -}}
        {{- fail (printf "licenselock: %s is '%s', but it is rendered in the licenselock subchart, which cannot see your chart's %s. %s" $path $text . $advice) -}}
      {{- end -}}
    {{- end -}}

    {{- $renamed := omit $context "Chart" "Values" -}}
    {{- $_ := set $renamed "Chart" (dict "Name" "another-chart" "Version" "0.0.0-another" "AppVersion" "0.0.0-another") -}}
    {{- $_ := set $renamed "Values" (merge (dict "nameOverride" "another-name" "fullnameOverride" "another-fullname") (deepCopy $context.Values)) -}}
    {{- /* A call of one of our own named templates is meant to use our chart's name, so it is left out of the comparison. */ -}}
    {{- $foreign := regexReplaceAllLiteral `include\s+"licenselock\.\w+"\s+[.$]` $text `print "ours"` -}}
    {{- if ne (tpl $foreign $context) (tpl $foreign $renamed) -}}
      {{- fail (printf "licenselock: %s is '%s', but it is rendered in the licenselock subchart, with that chart's .Chart and .Values instead of yours, and gives '%s'. %s" $path $text (tpl $text $context) $advice) -}}
    {{- end -}}
  {{- end -}}
  {{- tpl $text $context | required (printf "licenselock: %s is '%s', which gives an empty string. %s" $path $text $advice) -}}
{{- end -}}
{{- end -}}

{{/* A whole LicenseBinding. Takes the context and an entry of licenselock.bindings. */}}
{{- define "licenselock.binding" -}}
{{- $context := first . -}}
{{- $binding := last . -}}
{{- $annotations := include "licenselock.adviceAnnotations" (list $context $binding.key) | fromYaml -}}
{{- /* Argo CD checks every object before it runs the hook that installs the CRD. */ -}}
{{- $_ := set $annotations "argocd.argoproj.io/sync-options" "SkipDryRunOnMissingResource=true" -}}
{{- $method := dig "enforcement" "method" "SchedulingGate" $binding.spec -}}
{{- if and $context.Values.gateInjection.enabled $binding.spec.podSelector (eq $method "SchedulingGate") -}}
  {{- $_ := set $annotations "licenselock.dev/gate-injection" "true" -}}
{{- end -}}
apiVersion: licenselock.dev/v1alpha1
kind: LicenseBinding
metadata:
  {{- include "licenselock.metadata" (list $context $binding.name $annotations) | nindent 2 }}
spec:
  {{- toYaml $binding.spec | nindent 2 }}
{{- end -}}

{{/* The enforcement method of the given spec: SchedulingGate or AdmissionPolicy. Empty in the mode Audit. */}}
{{- define "licenselock.method" -}}
{{- if has (dig "enforcement" "mode" "Audit" .) (list "Gate" "Evict") -}}
  {{- dig "enforcement" "method" "SchedulingGate" . -}}
{{- end -}}
{{- end -}}

{{/* Not empty if the release has the admission policy. A binding in Audit mode counts too, so that switching it to Gate with kubectl works. */}}
{{- define "licenselock.admissionPolicy" -}}
{{- $wanted := or .Values.admissionPolicy.enabled .Values.admissionPolicy.resources -}}
{{- range compact (values .Values.bindings) -}}
  {{- $wanted = or $wanted (eq (dig "enforcement" "method" "" .) "AdmissionPolicy") -}}
{{- end -}}
{{- if $wanted }}true{{ end -}}
{{- end -}}

{{/* Not empty if a binding of this revision or the last covers pods in other namespaces. */}}
{{- define "licenselock.crossesNamespaces" -}}
{{- $specs := compact (values .Values.bindings) -}}
{{- range (include "licenselock.liveBindings" . | fromJson).items }}{{ $specs = append $specs .spec }}{{ end -}}
{{- range $specs }}{{ if hasKey . "namespaceSelector" }}true{{ end }}{{ end -}}
{{- end -}}
