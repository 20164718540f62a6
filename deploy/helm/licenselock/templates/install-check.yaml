{{- /*
Helm creates workloads before any policy, so nothing holds back the pods of a first install. Instead
this hook fails the install unless the subscriptions get locked. A product whose pod
templates have our scheduling gate needs no check, since its pods wait from the start.

Argo CD would run this hook at every sync. The lookup below finds nothing under Argo CD, which leaves it out.
*/ -}}
{{- $checked := list }}
{{- range include "licenselock.bindings" . | fromJson }}
  {{- $method := include "licenselock.method" .spec }}
  {{- $injected := and $method $.Values.gateInjection.enabled .spec.podSelector }}
  {{- if and (or (eq $method "AdmissionPolicy") $injected) (not .spec.suspend) }}
    {{- $checked = append $checked . }}
  {{- end }}
{{- end }}
{{- if and $checked .Values.installCheck.enabled .Release.IsInstall }}
{{- if lookup "v1" "Namespace" "" "kube-system" }}
{{- $fullname := include "licenselock.fullname" . }}
{{- $seconds := int .Values.installCheck.timeoutSeconds }}
{{- $args := list "check-install" (print "--namespace=" .Release.Namespace) (printf "--timeout=%ds" $seconds) }}
{{- range $checked }}{{ $args = append $args .name }}{{ end }}

{{- /* Tell the check which other binding has the subscription. The operator may see only its own namespace, but the installer sees all. */}}
{{- if include "licenselock.hasCrd" . }}
{{- range $other := lookup "licenselock.dev/v1alpha1" "LicenseBinding" "" "" | dig "items" list }}
  {{- range $lock := dig "status" "locks" list $other }}
    {{- range $checked }}
      {{- if eq (dig "instanceId" "" .spec.subscription | trim) (toString $lock.instanceId) }}
        {{- $holder := printf "LicenseBinding %s/%s" $other.metadata.namespace $other.metadata.name }}
        {{- with dig "annotations" "meta.helm.sh/release-name" "" $other.metadata }}
          {{- $holder = printf "%s, of the Helm release %s" $holder . }}
        {{- end }}
        {{- $args = append $args (printf "--holder=%s=%s" .name $holder) }}
      {{- end }}
    {{- end }}
  {{- end }}
{{- end }}
{{- end }}

{{- /* It runs before the product's own hooks, which may fail for want of a licence and not say so. */}}
{{- $hook := dict "helm.sh/hook" "post-install" "helm.sh/hook-weight" "-1000" }}
{{- $_ := set $hook "helm.sh/hook-delete-policy" "before-hook-creation,hook-succeeded,hook-failed" }}
{{- $_ := set $hook "helm.sh/hook-output-log-policy" "hook-failed" }}
apiVersion: batch/v1
kind: Job
metadata:
  {{- include "licenselock.metadata" (list . (print $fullname "-check") $hook) | nindent 2 }}
spec:
  activeDeadlineSeconds: {{ add $seconds 120 }}
  {{- /* A pod that is evicted or killed is replaced. Exit code 1 means "not locked", and fails the Job at once. */}}
  backoffLimit: 2
  podFailurePolicy:
    rules:
      - action: FailJob
        onExitCodes: {operator: In, values: [1]}
  template:
    {{- include "licenselock.hookPod" (list . "install-check" $fullname $args) | nindent 4 }}
{{- end }}
{{- end }}
