{{/*
Roles and their bindings for one ServiceAccount. Takes a dict: context, account, annotations, name and
rules for the Role, and clusterName and clusterRules for a ClusterRole, which is left out if it has none.
*/}}
{{- define "licenselock.roles" -}}
{{- $context := .context -}}
{{- range list (list "Role" "metadata" .name .rules) (list "ClusterRole" "clusterMetadata" .clusterName .clusterRules) }}
{{- $kind := first . }}
{{- $name := index . 2 }}
{{- $metadata := include (print "licenselock." (index . 1)) (list $context $name $.annotations) }}
{{- with last . }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}
metadata:
  {{- $metadata | nindent 2 }}
rules:
  {{- trim . | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}Binding
metadata:
  {{- $metadata | nindent 2 }}
  {{- /* `licenselock drain` searches for this label to find the objects of an operator that never started. */}}
    licenselock.dev/class: {{ include "licenselock.className" $context | quote }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: {{ $kind }}
  name: {{ quote $name }}
subjects:
  - kind: ServiceAccount
    name: {{ quote $.account }}
    {{- /* In a RoleBinding the namespace is left out, so that it still works if a backup is restored into another namespace. */}}
    {{- if eq $kind "ClusterRole" }}
    namespace: {{ quote $context.Release.Namespace }}
    {{- end }}
{{- end }}
{{- end }}
{{- end -}}

{{/* The rules of the operator's Role. */}}
{{- define "licenselock.roleRules" -}}
{{- include "licenselock.rules" (list . "operator" "Role") -}}
{{- end -}}

{{/* The rules of the operator's ClusterRole. Empty if it needs none. */}}
{{- define "licenselock.clusterRules" -}}
{{- include "licenselock.rules" (list . "operator" "ClusterRole") -}}
{{- end -}}

{{- define "licenselock.spareClusterName" -}}
{{ include "licenselock.fullname" . }}-spare:{{ .Release.Namespace }}
{{- end -}}

{{/*
The rules of one role, as YAML. Takes the context, a list in files/rights.yaml ("operator" or
"prepare"), and the kind ("Role" or "ClusterRole"). That file is generated from src/operator/rights.ts,
which explains its fields.
*/}}
{{- define "licenselock.rules" -}}
{{- $context := first . -}}
{{- /* Several templates ask for rules, so the answer is worked out once and kept in the context. */ -}}
{{- if not (hasKey $context "licenselock.needs") -}}
  {{- $needs := include "licenselock.needs" $context | fromJson -}}
  {{- $_ := set $needs "rights" ($context.Files.Get "files/rights.yaml" | required "licenselock: the chart lacks files/rights.yaml. Check that no .helmignore excludes it" | fromYaml) -}}
  {{- $_ := set $context "licenselock.needs" $needs -}}
  {{- /* The operator gets the right to delete its ClusterRole only if another right calls for one. */ -}}
  {{- $_ := set $needs.applies "clusterRole" (include "licenselock.clusterRules" $context) -}}
{{- end -}}
{{- $needs := get $context "licenselock.needs" -}}
{{- $minimal := $context.Values.rbac.minimal -}}
{{- $kinds := dict "own" "Role" "cluster" "ClusterRole" "served" (ternary "ClusterRole" "Role" $context.Values.clusterWide) "binding" (ternary "Role" "" $minimal) -}}

{{- $rules := list -}}
{{- range $right := get $needs.rights (index . 1) -}}
  {{- $granted := eq (get $kinds .where) (last $) -}}
  {{- range .when -}}
    {{- if not (hasKey $needs.applies .) }}{{ fail (printf "licenselock: files/rights.yaml names the need %s, which licenselock.needs does not decide" .) }}{{ end -}}
    {{- $granted = and $granted (get $needs.applies .) -}}
  {{- end -}}
  {{- $resources := and $minimal .minimalResources | default .resources -}}
  {{- $rule := dict "apiGroups" (list .group) "resources" $resources "verbs" .verbs -}}
  {{- if kindIs "string" .names -}}
    {{- $_ := set $rule "resourceNames" (get $needs.lists .names | compact | uniq | sortAlpha) -}}
    {{- /* A rule with an empty list of names would apply to every object. */ -}}
    {{- $granted = and $granted $rule.resourceNames -}}
  {{- else if .names -}}
    {{- $names := toJson .names -}}
    {{- range $word, $value := $needs.words }}{{ $names = replace (printf "{%s}" $word) $value $names }}{{ end -}}
    {{- $_ := set $rule "resourceNames" (fromJsonArray $names) -}}
  {{- end -}}
  {{- if $granted }}{{ $rules = append $rules $rule }}{{ end -}}
{{- end -}}
{{- with uniq $rules }}{{ toYaml . }}{{ end -}}
{{- end -}}

{{/*
What this release needs rights for, as JSON:
  applies  for each Need of src/operator/rights.ts, whether it applies
  words    what {deployment}, {namespace} and {lease} stand for in a name
  lists    the names that come from the bindings

The bindings that are in the cluster now count as well as those in the values. If an upgrade changes
or drops a binding, the operator must still release its lock with its old key, delete its licence
Secret, and let its pods start.
*/}}
{{- define "licenselock.needs" -}}
{{- $policy := include "licenselock.admissionPolicy" . -}}
{{- $anyBinding := not .Values.rbac.minimal -}}
{{- /*
A rollback restores the Role of the older revision. If the newer revision added the policy and refused
pods, that older Role must already allow the operator to wake their workloads. So the right is granted
even without the policy, unless the installer may be only the admin of a namespace, who cannot grant it.
*/ -}}
{{- $waking := or $policy .Values.crdHook.enabled .Values.clusterWide -}}
{{- $applies := dict
  "anyBinding" $anyBinding
  "commands" true
  "removal" .Values.drainHook.enabled
  "clusterRole" false
  "clusterWide" .Values.clusterWide
  "clusterId" (not (include "licenselock.clusterId" .))
  "policy" $policy
  "waking" $waking
  "otherNamespaces" (or (include "licenselock.crossesNamespaces" .) (and .Values.clusterWide $policy $anyBinding))
  "gates" .Values.gateInjection.enabled
  "eviction" false
  "evictionElsewhere" false
  "crdHook" .Values.crdHook.enabled
  "bindingsByHook" (include "licenselock.bindingsByHook" .)
-}}
{{- $wanted := include "licenselock.bindings" . | fromJson | values -}}
{{- $names := list -}}
{{- $tokens := list -}}
{{- range $wanted -}}
  {{- $names = append $names .name -}}
  {{- $tokens = dig "subscription" "claim" "tokenSecretRef" "name" "" .spec | append $tokens -}}
  {{- if eq (dig "enforcement" "mode" "" .spec) "Evict" -}}
    {{- $_ := set $applies "eviction" true -}}
    {{- if hasKey .spec "namespaceSelector" }}{{ $_ := set $applies "evictionElsewhere" true }}{{ end -}}
  {{- end -}}
{{- end -}}
{{- $licenses := list -}}
{{- $keys := list -}}
{{- range concat $wanted (include "licenselock.liveBindings" . | fromJson).items -}}
  {{- $method := include "licenselock.method" .spec -}}
  {{- if eq $method "SchedulingGate" }}{{ $_ := set $applies "gates" true }}{{ end -}}
  {{- if eq $method "AdmissionPolicy" }}{{ $_ := set $applies "waking" true }}{{ end -}}
  {{- $licenses = dig "licenseSecretName" "" .spec | append $licenses -}}
  {{- $keys = dig "credentialsRef" "name" "" .spec | append $keys -}}
{{- end -}}
{{- dict
  "applies" $applies
  "words" (dict "deployment" (include "licenselock.fullname" .) "namespace" .Release.Namespace "lease" (include "licenselock.leaseName" .))
  "lists" (dict "bindings" $names "licenseSecrets" $licenses "keySecrets" $keys "tokenSecrets" $tokens)
  | toJson
-}}
{{- end -}}
