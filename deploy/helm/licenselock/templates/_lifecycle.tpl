{{/*
What the chart does to install, upgrade and remove an operator. docs/operations.md describes the steps,
and src/reconcilers/removal holds the part that the operator and the hooks carry out.
*/}}

{{/* Helm's `lookup`, as JSON. Each answer is cached, so the API server is asked only once. Takes the context and lookup's arguments. */}}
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

{{/*
Not empty if `lookup` works, which it does not under `helm template` and Argo CD. There are two tries:
the admin of one namespace cannot read kube-system, and with --create-namespace our namespace is not there yet.
*/}}
{{- define "licenselock.seesCluster" -}}
{{- if or
  (include "licenselock.lookup" (list . "v1" "ServiceAccount" .Release.Namespace "default") | fromJson)
  (include "licenselock.lookup" (list . "v1" "Namespace" "" "kube-system") | fromJson)
}}true{{ end -}}
{{- end -}}

{{/*
Annotations, as YAML, that stop Helm and Argo CD from deleting an object. They go on every object that the
operator needs to release its locks after an uninstall. When it has done so, it deletes these objects itself.
*/}}
{{- define "licenselock.kept" -}}
{{- if .Values.drainHook.enabled -}}
helm.sh/resource-policy: keep
argocd.argoproj.io/sync-options: Delete=false,Prune=false
{{- else -}}
{}
{{- end -}}
{{- end -}}

{{/* The metadata of an object with those annotations. Takes the context and the object's name. */}}
{{- define "licenselock.keptMetadata" -}}
{{- include "licenselock.kept" (first .) | fromYaml | append . | include "licenselock.metadata" -}}
{{- end -}}

{{/*
The optional objects that these values ask for, by their names in src/reconcilers/removal/chart-objects.ts.
Helm does not delete a kept object when an upgrade drops it, so the operator deletes those not listed here.
*/}}
{{- define "licenselock.uses" -}}
config
{{- if .Values.credentials.serviceAccountKey }} key{{ end -}}
{{- if .Values.networkPolicy.enabled }} networkPolicy{{ end -}}
{{- if .Values.emulator.enabled }} emulator emulatorService emulatorConfig{{ end -}}
{{- if include "licenselock.clusterRules" . }} clusterRoleBinding{{ end -}}
{{- end -}}

{{/* Not empty if this upgrade adds the operator to the release: it is not installed now, or is being removed. */}}
{{- define "licenselock.isAdded" -}}
{{- if and .Release.IsUpgrade (include "licenselock.seesCluster" .) -}}
  {{- if not (include "licenselock.liveObject" (list . "v1" "Service" "-metrics") | fromJson) }}true{{ end -}}
{{- end -}}
{{- end -}}

{{- define "licenselock.hasCrd" -}}
{{- if .Capabilities.APIVersions.Has "licenselock.dev/v1alpha1/LicenseBinding" }}true{{ end -}}
{{- end -}}

{{/*
The state of the cluster's CRD: "current", "older", "missing", or "lenient" if it is the copy in crds/.
Call this only if crdHook.enabled is on. Otherwise the installer may lack the right to read CRDs.
*/}}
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
Not empty if Argo CD must run the `prepare` hook during the sync, and not before it. The hook's image
needs a pull Secret, which may be one that the sync itself creates. Argo CD lets a chart look nothing
up, so we cannot tell whether the Secret exists, and a PreSync hook would wait for it forever.
*/}}
{{- define "licenselock.preparesDuringSync" -}}
{{- $needsSecret := (include "licenselock.placement" . | fromJson).imagePullSecrets -}}
{{- if and .Values.crdHook.enabled $needsSecret (not (include "licenselock.seesCluster" .)) }}true{{ end -}}
{{- end -}}

{{/*
Not empty if the `prepare` hook creates the bindings, because the cluster lacks the CRD and the
manifest is handled before that hook can add it. That happens in three cases:
  - `helm upgrade` skips crds/, and looks up each kind in the manifest before it runs any hook.
  - Argo CD runs the hook during the sync, side by side with the manifest (see above).
  - `helm install --dry-run=server` installs nothing from crds/, and neither does `--skip-crds`. A
    normal install has created the CRD before it renders, so the lookup below finds it.
A plain `helm template` lists no kinds at all, not even Deployment, and keeps the bindings in its output.
*/}}
{{- define "licenselock.bindingsByHook" -}}
{{- $hasCluster := .Capabilities.APIVersions.Has "apps/v1/Deployment" -}}
{{- $skippedCrd := and .Values.crdHook.enabled (include "licenselock.seesCluster" .) (eq (include "licenselock.crdState" .) "missing") -}}
{{- $hookIsLate := or .Release.IsUpgrade $skippedCrd (include "licenselock.preparesDuringSync" .) -}}
{{- if and $hookIsLate $hasCluster (not (include "licenselock.hasCrd" .)) }}true{{ end -}}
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

{{/* Not empty if the `prepare` hook has an earlier removal to finish, or bindings that it created to hand over to Helm. */}}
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
The events at which the `prepare` hook runs, if any. An upgrade skips it if there is nothing to do, but a
rollback cannot: this manifest is rendered now, and the rollback will find the cluster in another state.
An upgrade that adds the operator always runs it, as a test that the image can be pulled. If that upgrade
created an operator that cannot start, nothing would delete the operator's objects afterwards.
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
    {{- /* If a pull Secret is missing, this install must be about to create it, so the hook has to run afterwards. */ -}}
    {{- range (include "licenselock.placement" . | fromJson).imagePullSecrets -}}
      {{- if not (lookup "v1" "Secret" $.Release.Namespace .name) }}{{ $events = list "post-install" "pre-rollback" }}{{ end -}}
    {{- end -}}
  {{- end -}}
{{- end -}}
{{- join "," $events -}}
{{- end -}}
