{{/*
What we take from the parent chart's `global` values. There is no standard for them, so a value of an
unexpected type is ignored and is not an error.
*/}}

{{/* One of our maps, such as podLabels, merged over the `global` map of that name, as JSON. Takes the context and the value's name. */}}
{{- define "licenselock.inherited" -}}
{{- $values := (first .).Values -}}
{{- $spellings := dict "commonLabels" (list "labels" "additionalLabels" "commonLabels") -}}
{{- $sources := list -}}
{{- range get $spellings (last .) | default (list (last .)) -}}
  {{- $sources = get ($values.global | default dict) . | append $sources -}}
{{- end -}}
{{- $merged := dict -}}
{{- range get $values (last .) | append $sources -}}
  {{- if kindIs "map" . -}}
    {{- range $key, $value := . -}}
      {{- /* A label value that holds a template is skipped. Only the parent can render it, and unrendered it is invalid. */ -}}
      {{- if and (kindIs "string" $value) (or (hasSuffix "Annotations" (last $)) (not (contains "{{" $value))) -}}
        {{- $_ := set $merged $key $value -}}
      {{- end -}}
    {{- end -}}
  {{- end -}}
{{- end -}}
{{- toJson $merged -}}
{{- end -}}

{{/* The fields of a pod's spec that the parent may set for all its pods, as JSON. */}}
{{- define "licenselock.placement" -}}
{{- $global := .Values.global | default dict -}}
{{- $spec := dict -}}
{{- range $field, $kind := dict "imagePullSecrets" "slice" "tolerations" "slice" "nodeSelector" "map" "priorityClassName" "string" -}}
  {{- with get $.Values $field | default (get $global $field) -}}
    {{- if kindIs $kind . }}{{ $_ := set $spec $field . }}{{ end -}}
  {{- end -}}
{{- end -}}
{{- with $spec.imagePullSecrets -}}
  {{- $secrets := list -}}
  {{- range . }}{{ $secrets = kindIs "string" . | ternary (dict "name" .) . | append $secrets }}{{ end -}}
  {{- $_ := set $spec "imagePullSecrets" $secrets -}}
{{- end -}}
{{- toJson $spec -}}
{{- end -}}

{{/* The registry to put before image.repository. The global one is not used if the repository starts with a host of its own. */}}
{{- define "licenselock.registry" -}}
{{- $image := .Values.image -}}
{{- $global := .Values.global | default dict -}}
{{- $registry := $image.registry -}}
{{- if not (regexMatch "^(localhost|[^/]*[.:][^/]*)/" $image.repository) -}}
  {{- $registry = $registry | default $global.imageRegistry -}}
  {{- if kindIs "map" $global.image }}{{ $registry = $registry | default $global.image.registry }}{{ end -}}
{{- end -}}
{{- if kindIs "string" $registry }}{{ trimSuffix "/" $registry }}{{ end -}}
{{- end -}}
