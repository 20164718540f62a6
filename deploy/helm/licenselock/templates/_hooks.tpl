{{/*
The pod template of a hook's Job. Takes the context, the component, the ServiceAccount and the arguments:
  template:
    {{- include "licenselock.hookPod" (list . "some-hook" $account (list "command" "--flag")) | nindent 4 }}

It is like the operator's pod. But a hook runs before the release's objects are created or after they are
deleted, so it must not depend on any of them, such as a PriorityClass or a Secret of the release.
*/}}
{{- define "licenselock.hookPod" -}}
{{- $context := first . -}}
{{- $values := $context.Values -}}

{{- /*
The sidecar of a service mesh never exits, so a Job that has one never ends, and Helm waits for it in vain.
A hook therefore opts out of Istio's and Linkerd's sidecars, unless the values under `hooks` say otherwise.
*/ -}}
{{- $hookLabels := deepCopy $values.hooks.podLabels -}}
{{- $istio := "sidecar.istio.io/inject" -}}
{{- if not (hasKey $hookLabels $istio) -}}
  {{- /* Istio's label wins over its older annotation, so the label repeats what that annotation says. */ -}}
  {{- $_ := get $values.hooks.podAnnotations $istio | default "false" | set $hookLabels $istio -}}
{{- end -}}
{{- $noLinkerd := dict "linkerd.io/inject" "disabled" -}}
{{- $annotations := mergeOverwrite (include "licenselock.podAnnotations" $context | fromJson) $noLinkerd $values.hooks.podAnnotations -}}
{{- $labels := include "licenselock.podLabels" (list $context $hookLabels (index . 1)) | fromYaml -}}
{{- $spec := include "licenselock.podSpec" $context | fromYaml -}}

{{- /*
The operator's required anti-affinity also keeps away every other pod that has the labels it names. With an
operator on each node the hook could never be scheduled, so the hook's pod drops those labels.
*/ -}}
{{- range dig "affinity" "podAntiAffinity" "requiredDuringSchedulingIgnoredDuringExecution" list $spec -}}
  {{- $keys := dig "labelSelector" "matchLabels" dict . | keys -}}
  {{- range dig "labelSelector" "matchExpressions" list . }}{{ $keys = append $keys .key }}{{ end -}}
  {{- if not (has "app.kubernetes.io/component" $keys) -}}
    {{- range without $keys "licenselock.dev/exempt" }}{{ $_ := unset $labels . }}{{ end -}}
  {{- end -}}
{{- end -}}
{{- with $spec.affinity }}{{ $_ := set $spec "affinity" (pick . "nodeAffinity") }}{{ end -}}

{{- with $class := $spec.priorityClassName -}}
  {{- $lasts := hasPrefix "system-" $class -}}
  {{- /* Someone who turns crdHook off may have no cluster-wide rights, and a refused lookup fails the install. */ -}}
  {{- if and (not $lasts) $values.crdHook.enabled -}}
    {{- with include "licenselock.lookup" (list $context "scheduling.k8s.io/v1" "PriorityClass" "" $class) | fromJson -}}
      {{- $lasts = ne (dig "metadata" "annotations" "meta.helm.sh/release-name" "" .) $context.Release.Name -}}
    {{- end -}}
  {{- end -}}
  {{- if not $lasts }}{{ $_ := unset $spec "priorityClassName" }}{{ end -}}
{{- end -}}

{{- $env := concat (include "licenselock.execVariables" $context | fromYamlArray) (deepCopy $values.extraEnv | default list) -}}
{{- range $env -}}
  {{- range pick (.valueFrom | default dict) "secretKeyRef" "configMapKeyRef" }}{{ $_ := set . "optional" true }}{{ end -}}
{{- end -}}
metadata:
  labels:
    {{- toYaml $labels | nindent 4 }}
  annotations:
    {{- toYaml $annotations | nindent 4 }}
spec:
  serviceAccountName: {{ index . 2 | quote }}
  restartPolicy: Never
  {{- toYaml $spec | nindent 2 }}
  containers:
    - name: {{ index . 3 | first }}
      {{- include "licenselock.container" $context | nindent 6 }}
      args:
        {{- index . 3 | toYaml | nindent 8 }}
      env: {{ toJson $env }}
{{- end -}}

{{/*
A hook's Job, with a ServiceAccount, roles and a NetworkPolicy that are deleted with it. Takes a dict: context,
events, name, clusterName, rules, clusterRules, deadline in seconds, logs to show, pod, and optionally
hookAnnotations, which override ours on all these objects, and accountAnnotations for the ServiceAccount.
*/}}
{{- define "licenselock.hook" -}}
{{- $context := .context -}}
{{- $hook := dict "helm.sh/hook" .events "helm.sh/hook-weight" "-1" -}}
{{- $_ := set $hook "helm.sh/hook-delete-policy" "before-hook-creation,hook-succeeded,hook-failed" -}}
{{- $hook = mergeOverwrite $hook (.hookAnnotations | default dict) -}}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "licenselock.metadata" (list $context .name (merge dict $hook (.accountAnnotations | default dict))) | nindent 2 }}
{{- include "licenselock.roles" (merge (dict "account" .name "annotations" $hook) .) }}
{{- if $context.Values.networkPolicy.enabled }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "licenselock.metadata" (list $context .name $hook) | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      batch.kubernetes.io/job-name: {{ quote .name }}
  policyTypes: [Egress]
  egress:
    {{- toYaml $context.Values.networkPolicy.egress | nindent 4 }}
{{- end }}
---
apiVersion: batch/v1
kind: Job
metadata:
  {{- $job := merge (dict "helm.sh/hook-weight" "0" "helm.sh/hook-output-log-policy" .logs) $hook }}
  {{- include "licenselock.metadata" (list $context .name $job) | nindent 2 }}
spec:
  backoffLimit: 1
  {{- /* This also ends a Job whose pod never starts, as when its image cannot be pulled. */}}
  activeDeadlineSeconds: {{ .deadline }}
  template:
    {{- .pod | nindent 4 }}
{{- end -}}
