{{/*
CEL for the admission policy and for gate injection. `params` is a LicenseBinding. The copy of the CRD in
crds/ does not validate the spec, so any field may be missing.
*/}}

{{/* Whether the binding's spec enforces by the given method. It reads only the spec, so `suspend` works while the operator is down. */}}
{{- define "licenselock.cel.enforcesBy" -}}
params.spec.?enforcement.?method.orValue('SchedulingGate') == '{{ . }}' &&
params.spec.?enforcement.?mode.orValue('Audit') in ['Gate', 'Evict'] &&
!params.spec.?suspend.orValue(false) &&
!has(params.metadata.deletionTimestamp)
{{- end -}}

{{/* The labels of a pod, or of the pods that a Job would make. */}}
{{- define "licenselock.cel.podLabels" -}}
(request.kind.kind == 'Job' ? dyn(object).spec.template : dyn(object)).?metadata.?labels.orValue({})
{{- end -}}

{{/* Whether a selector matches, as matchesSelector in src/crds/selector.ts decides it. Takes the selector's field in the spec, and the labels. */}}
{{- define "licenselock.cel.matches" -}}
{{- include "licenselock.cel.matchesAt" (list "params.spec" (first .) (last .)) -}}
{{- end -}}

{{/* The same for a selector anywhere. Takes the object that has the selector, its field, and the labels. */}}
{{- define "licenselock.cel.matchesAt" -}}
{{- $selector := printf "%s.?%s" (first .) (index . 1) -}}
{{- $labels := last . -}}
{{ $selector }}.?matchLabels.orValue({}).all(key,
  key in {{ $labels }} && {{ $labels }}[key] == {{ first . }}.{{ index . 1 }}.matchLabels[key]) &&
{{ $selector }}.?matchExpressions.orValue([]).all(term,
  term.key in {{ $labels }}
    ? term.operator == 'Exists' ||
      term.operator == 'In' && {{ $labels }}[term.key] in term.values ||
      term.operator == 'NotIn' && !({{ $labels }}[term.key] in term.values)
    : term.operator in ['DoesNotExist', 'NotIn'])
{{- end -}}

{{/* Whether podSelector matches the given labels. An empty one is invalid, and matches nothing. */}}
{{- define "licenselock.cel.selects" -}}
size(params.spec.?podSelector.?matchLabels.orValue({})) +
size(params.spec.?podSelector.?matchExpressions.orValue([])) > 0 &&
{{ include "licenselock.cel.matches" (list "podSelector" .) }}
{{- end -}}

{{/* The namespace of the new object. A cluster-scoped object counts as being in the operator's. */}}
{{- define "licenselock.cel.namespace" -}}
(request.?namespace.orValue('') == '' ? '{{ .Release.Namespace }}' : request.namespace)
{{- end -}}

{{/* Whether Helm, Argo CD or Flux applies the object, as isApplied in src/model/objects/pod.ts decides it. */}}
{{- define "licenselock.cel.isApplied" -}}
dyn(object).metadata.?annotations.orValue({}).exists(key, key in [
  'helm.sh/hook', 'meta.helm.sh/release-name',
  'argocd.argoproj.io/hook', 'argocd.argoproj.io/tracking-id']) ||
// Flux, and Argo CD before 3.0, put no annotation on what they apply.
dyn(object).metadata.?managedFields.orValue([]).exists(it,
  it.?manager.orValue('').startsWith('argocd') || it.?manager.orValue('') == 'kustomize-controller') ||
'kustomize.toolkit.fluxcd.io/name' in dyn(object).metadata.?labels.orValue({})
{{- end -}}

{{/*
Whether the object is applied together with the binding: by the same Helm release, Argo CD application or
Flux Kustomization. Each tool marks the two alike. A binding that Helm did not apply counts as part of the
operator's release.
*/}}
{{- define "licenselock.cel.isOfOwnRelease" -}}
{{- $notes := "dyn(object).metadata.?annotations.orValue({})" -}}
{{- $labels := "dyn(object).metadata.?labels.orValue({})" -}}
{{- $ownNotes := "dyn(params).metadata.?annotations.orValue({})" -}}
{{- $ownLabels := "dyn(params).metadata.?labels.orValue({})" -}}
{{- $release := printf "%s[?'meta.helm.sh/release-name'].orValue('%s')" $ownNotes .Release.Name -}}
{{- $home := printf "%s[?'meta.helm.sh/release-namespace'].orValue('%s')" $ownNotes .Release.Namespace -}}
{{ $notes }}[?'meta.helm.sh/release-name'].orValue('') ==
  {{ $release }} &&
{{ $notes }}[?'meta.helm.sh/release-namespace'].orValue('') ==
  {{ $home }} ||
// Helm does not mark a hook with its release. So a hook passes unless its chart labels it with another release.
'helm.sh/hook' in {{ $notes }} &&
{{ $labels }}[?'app.kubernetes.io/instance'].orValue('') in
  ['', {{ $release }}] ||
// Argo CD's tracking ID begins with the name of the application.
['argocd.argoproj.io/tracking-id'].all(key,
  key in {{ $notes }} && key in {{ $ownNotes }} &&
  string(dyn(object).metadata.annotations[key]).split(':')[0] ==
  string(dyn(params).metadata.annotations[key]).split(':')[0]) ||
// Before 3.0, Argo CD tracks by one of these labels. Anyone may set the first, so the field manager counts too.
!('argocd.argoproj.io/tracking-id' in {{ $notes }}) &&
dyn(object).metadata.?managedFields.orValue([]).exists(it, it.?manager.orValue('').startsWith('argocd')) &&
['argocd.argoproj.io/instance', 'app.kubernetes.io/instance'].exists(key,
  key in {{ $ownLabels }} &&
  {{ $labels }}[?key].orValue('') == dyn(params).metadata.labels[key]) ||
['kustomize.toolkit.fluxcd.io/name', 'kustomize.toolkit.fluxcd.io/namespace'].all(key,
  key in {{ $ownLabels }} &&
  {{ $labels }}[?key].orValue('') == dyn(params).metadata.labels[key])
{{- end -}}

{{/* Whether the binding's status says that it has no licence, and that its grace period is over. */}}
{{- define "licenselock.cel.isUnlicensed" -}}
params.?status.?enforcement.?action.orValue('Allow') in ['Hold', 'Evict'] &&
// After a rollback to 0.2, the operator no longer updates the action, but it does update Ready.
!params.status.?conditions.orValue([]).exists(it, it.type == 'Ready' && it.status == 'True')
{{- end -}}

{{/*
The entries of status.limitEnforcement that refuse pods now. The policy cannot count, so it obeys an entry
only while the entry must still be true: the spec has not changed since the operator wrote it, and it has
not run out. CEL has no clock, but the API server has just set the new object's creationTimestamp.
*/}}
{{- define "licenselock.cel.refusingLimits" -}}
dyn(params).?status.?limitEnforcement.orValue([]).filter(limit,
  has(limit.refusal) && params.status.observedGeneration == dyn(params).metadata.generation &&
  (!has(limit.refusal.until) ||
    timestamp(string(dyn(object).metadata.creationTimestamp)) < timestamp(string(limit.refusal.until))))
{{- end -}}
