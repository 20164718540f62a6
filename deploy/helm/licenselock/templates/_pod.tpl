{{- define "licenselock.image" -}}
{{- $image := .Values.image -}}
{{- $name := list (include "licenselock.registry" .) $image.repository | compact | join "/" -}}
{{- printf "%s:%s" $name ($image.tag | default .Chart.AppVersion) -}}
{{- with $image.digest }}@{{ . }}{{ end -}}
{{- end -}}

{{/*
A pod's labels. Takes the context, labels for this pod alone, and the component. The values cannot
override our own labels. A podSelector for the whole release matches our pods too, and without the
exempt label a lapse would stop the operator itself from starting.
*/}}
{{- define "licenselock.podLabels" -}}
{{- $context := first . -}}
{{- $ours := include "licenselock.selectorLabels" $context | fromYaml -}}
{{- $role := dict "app.kubernetes.io/component" (last .) "licenselock.dev/exempt" "true" -}}
{{- $common := include "licenselock.inherited" (list $context "commonLabels") | fromJson -}}
{{- $own := include "licenselock.inherited" (list $context "podLabels") | fromJson -}}
{{- mergeOverwrite $common $own (index . 1) $ours $role | toYaml -}}
{{- end -}}

{{/* The annotations of all our pods, as JSON. */}}
{{- define "licenselock.podAnnotations" -}}
{{- include "licenselock.inherited" (list . "podAnnotations") -}}
{{- end -}}

{{/*
A security context, as YAML. Takes the context and the value. A field that is set to "" is left out,
because Helm 4 does not pass a parent chart's null on to us. With global.openshift, our default user and
group IDs are left out too: OpenShift assigns each namespace its own, and refuses any others.
*/}}
{{- define "licenselock.securityContext" -}}
{{- $openShift := eq "true" (get ((first .).Values.global | default dict) "openshift" | toString) -}}
{{- $fields := dict -}}
{{- range $field, $value := last . -}}
  {{- $isOurId := and (has $field (list "runAsUser" "runAsGroup")) (eq (toString $value) "65532") -}}
  {{- if not (or (kindIs "invalid" $value) (eq (toString $value) "") (and $openShift $isOurId)) -}}
    {{- $_ := set $fields $field $value -}}
  {{- end -}}
{{- end -}}
{{- toYaml $fields -}}
{{- end -}}

{{/* The fields of the pod spec that the operator, the hooks and the emulator share, so that all can run on the same nodes. */}}
{{- define "licenselock.podSpec" -}}
{{- $spec := include "licenselock.placement" . | fromJson -}}
{{- $_ := set $spec "affinity" .Values.affinity -}}
{{- $_ := set $spec "securityContext" (include "licenselock.securityContext" (list . .Values.podSecurityContext) | fromYaml) -}}
{{- range $field, $value := $spec -}}
  {{- if not $value }}{{ $_ := unset $spec $field }}{{ end -}}
{{- end -}}
{{- /* Otherwise Kubernetes sets LICENSELOCK_X_* variables for a Service named licenselock-x, and our program would read them as flags. */ -}}
{{- set $spec "enableServiceLinks" false | toYaml -}}
{{- end -}}

{{- define "licenselock.container" -}}
image: {{ include "licenselock.image" . | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
terminationMessagePolicy: FallbackToLogsOnError
resources:
  {{- toYaml .Values.resources | nindent 2 }}
securityContext:
  {{- include "licenselock.securityContext" (list . .Values.securityContext) | nindent 2 }}
{{- end -}}

{{/* The number of replicas. "auto" gives two if pods may wait at a scheduling gate for the operator, as with bindings that we do not know yet. */}}
{{- define "licenselock.replicas" -}}
{{- $replicas := empty .Values.bindings | ternary 2 1 -}}
{{- range compact (values .Values.bindings) -}}
  {{- if eq (include "licenselock.method" .) "SchedulingGate" }}{{ $replicas = 2 }}{{ end -}}
{{- end -}}
{{- eq (toString .Values.replicas) "auto" | ternary $replicas .Values.replicas -}}
{{- end -}}
