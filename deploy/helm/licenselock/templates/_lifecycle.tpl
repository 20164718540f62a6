{{/*
How a release comes and goes. docs/operations.md describes it, and src/reconcilers/removal is the other half.
*/}}

{{/* `lookup`, as JSON, and asked only once. Takes the context and lookup's arguments. */}}
{{- define "licenselock.lookup" -}}
{{- $context := first . -}}
{{- $key := rest . | join "/" | print "licenselock.lookup/" -}}
{{- if not (hasKey $context $key) -}}
  {{- $_ := lookup (index . 1) (index . 2) (index . 3) (index . 4) | toJson | set $context $key -}}
{{- end -}}
{{- get $context $key -}}
{{- end -}}

{{/* The live object that has the operator's name, as JSON. Takes the context, its API version and kind, and a suffix. */}}
{{- define "licenselock.liveObject" -}}
{{- $context := first . -}}
{{- $name := print (include "licenselock.fullname" $context) (last .) -}}
{{- include "licenselock.lookup" (list $context (index . 1) (index . 2) $context.Release.Namespace $name) -}}
{{- end -}}

{{/* Empty under `helm template` and Argo CD. The first lookup needs no cluster-wide right, and the second no namespace. */}}
{{- define "licenselock.seesCluster" -}}
{{- if or
  (include "licenselock.lookup" (list . "v1" "ServiceAccount" .Release.Namespace "default") | fromJson)
  (include "licenselock.lookup" (list . "v1" "Namespace" "" "kube-system") | fromJson)
}}true{{ end -}}
{{- end -}}

{{/* The annotations, as YAML, of all that the operator needs to release its locks. It deletes those itself. */}}
{{- define "licenselock.kept" -}}
{{- if .Values.drainHook.enabled -}}
helm.sh/resource-policy: keep
argocd.argoproj.io/sync-options: Delete=false,Prune=false
{{- else -}}
{}
{{- end -}}
{{- end -}}

{{/* The metadata of such an object. Takes the context and its name. */}}
{{- define "licenselock.keptMetadata" -}}
{{- include "licenselock.kept" (first .) | fromYaml | append . | include "licenselock.metadata" -}}
{{- end -}}

{{/* The optional ones among them, by their names in chart-objects.ts. The operator deletes the others. */}}
{{- define "licenselock.uses" -}}
config
{{- if .Values.credentials.serviceAccountKey }} key{{ end -}}
{{- if .Values.networkPolicy.enabled }} networkPolicy{{ end -}}
{{- if .Values.emulator.enabled }} emulator emulatorService emulatorConfig{{ end -}}
{{- if include "licenselock.clusterRules" . }} clusterRoleBinding{{ end -}}
{{- end -}}

{{/* Not empty if this upgrade brings the operator, which is not there now or is leaving. */}}
{{- define "licenselock.isAdded" -}}
{{- if and .Release.IsUpgrade (include "licenselock.seesCluster" .) -}}
  {{- if not (include "licenselock.liveObject" (list . "v1" "Service" "-metrics") | fromJson) }}true{{ end -}}
{{- end -}}
{{- end -}}

{{- define "licenselock.hasCrd" -}}
{{- if .Capabilities.APIVersions.Has "licenselock.dev/v1alpha1/LicenseBinding" }}true{{ end -}}
{{- end -}}

{{/* "current", "lenient" for the copy in crds/, "older" or "missing". Whoever may run the hook may ask. */}}
{{- define "licenselock.crdState" -}}
{{- $crd := include "licenselock.lookup" (list . "apiextensions.k8s.io/v1" "CustomResourceDefinition" "" "licensebindings.licenselock.dev") | fromJson -}}
{{- $revision := dig "metadata" "annotations" "licenselock.dev/crd-revision" "0" $crd | int -}}
{{- $ours := include "licenselock.crdRevision" . | int -}}
{{- if not $crd -}}
  missing
{{- else if gt $revision $ours -}}
  current
{{- else if first $crd.spec.versions | dig "schema" "openAPIV3Schema" "properties" "spec" "x-kubernetes-preserve-unknown-fields" false -}}
  lenient
{{- else -}}
  {{- eq $revision $ours | ternary "current" "older" -}}
{{- end -}}
{{- end -}}

{{/*
Not empty if the hook has to apply the bindings: an upgrade skips crds/, and looks up each kind in its
manifest before any hook can add the CRD. Without a cluster, Helm lists no kinds at all.
*/}}
{{- define "licenselock.bindingsByHook" -}}
{{- $hasCluster := .Capabilities.APIVersions.Has "apps/v1/Deployment" -}}
{{- if and .Release.IsUpgrade $hasCluster (not (include "licenselock.hasCrd" .)) }}true{{ end -}}
{{- end -}}

{{/* A namespace's bindings, as {items: [...]}. Takes the context and the namespace, or "" for all. */}}
{{- define "licenselock.bindingsIn" -}}
{{- if include "licenselock.hasCrd" (first .) -}}
  {{- include "licenselock.lookup" (list (first .) "licenselock.dev/v1alpha1" "LicenseBinding" (last .) "") -}}
{{- else -}}
  {}
{{- end -}}
{{- end -}}

{{/* The bindings that earlier revisions of this release made, as {items: [...]}. Empty under Argo CD. */}}
{{- define "licenselock.liveBindings" -}}
{{- $items := list -}}
{{- range (include "licenselock.bindingsIn" (list . .Release.Namespace) | fromJson).items -}}
  {{- $sameRelease := eq (dig "metadata" "annotations" "meta.helm.sh/release-name" "" .) $.Release.Name -}}
  {{- if and $sameRelease (eq (dig "spec" "className" "" .) (include "licenselock.className" $)) -}}
    {{- $items = append $items . -}}
  {{- end -}}
{{- end -}}
{{- dict "items" $items | toJson -}}
{{- end -}}

{{/* Not empty if the hook has more to do than to apply the CRD: see src/operator/prepare.ts. */}}
{{- define "licenselock.needsPreparing" -}}
{{- $hasMarker := include "licenselock.liveObject" (list . "v1" "Service" "-metrics") | fromJson -}}
{{- range list (list "apps/v1" "Deployment" "") (list "v1" "ServiceAccount" "") (list "v1" "ConfigMap" "") (list "v1" "Secret" "-key") -}}
  {{- with (prepend . $ | include "licenselock.liveObject" | fromJson).metadata -}}
    {{- if or .deletionTimestamp (and (not $hasMarker) (dig "annotations" "helm.sh/resource-policy" "" .)) }}true{{ end -}}
  {{- end -}}
{{- end -}}
{{- range (include "licenselock.liveBindings" . | fromJson).items -}}
  {{- dig "metadata" "deletionTimestamp" "" . -}}
  {{- dig "metadata" "annotations" "licenselock.dev/applied-by-hook" "" . -}}
{{- end -}}
{{- end -}}

{{/*
The events at which the hook `prepare` runs, if any. What a rollback will find cannot be known yet.
An upgrade that adds the operator runs it to prove the image, since no hook could clear up after it.
*/}}
{{- define "licenselock.prepareEvents" -}}
{{- $events := list -}}
{{- if include "licenselock.needsPreparing" . -}}
  {{- $events = list "pre-install" "pre-upgrade" "pre-rollback" -}}
{{- else if .Values.crdHook.enabled -}}
  {{- $crd := include "licenselock.crdState" . -}}
  {{- $events = list "pre-install" "pre-upgrade" "pre-rollback" -}}
  {{- if and .Release.IsUpgrade (eq $crd "current") (not (include "licenselock.isAdded" .)) -}}
    {{- $events = list "pre-rollback" -}}
  {{- else if and .Release.IsInstall (has $crd (list "current" "lenient")) -}}
    {{- /* A pull Secret that is not there yet is one that this install creates. */ -}}
    {{- range (include "licenselock.placement" . | fromJson).imagePullSecrets -}}
      {{- if not (lookup "v1" "Secret" $.Release.Namespace .name) }}{{ $events = list "post-install" "pre-rollback" }}{{ end -}}
    {{- end -}}
  {{- end -}}
{{- end -}}
{{- join "," $events -}}
{{- end -}}
