{{- /*
The hook that runs before an install, an upgrade or a rollback. It has three jobs:

  - It installs the CRD with the full schema, unless the cluster has a newer one. The copy in crds/
    validates nothing, because Helm never upgrades it, and Helm 4 would apply it over a newer CRD.
  - It waits until an earlier installation of this release is completely removed.
  - It creates the bindings if Helm cannot: see "licenselock.bindingsByHook".
*/ -}}
{{- with $events := include "licenselock.prepareEvents" . }}
{{- $fullname := include "licenselock.fullname" $ }}
{{- $name := print $fullname "-prepare" }}
{{- $args := list "prepare" (print "--namespace=" $.Release.Namespace) (print "--class=" (include "licenselock.className" $)) (print "--deployment=" $fullname) }}
{{- if $.Values.crdHook.enabled }}{{ $args = append $args "--apply-crd" }}{{ end }}
{{- range include "licenselock.bindings" $ | fromJson }}
  {{- $object := include "licenselock.binding" (list $ .) | fromYaml }}
  {{- $annotations := $object.metadata.annotations }}
  {{- /* Without these annotations, the next upgrade would refuse to take the binding over. */}}
  {{- $_ := set $annotations "meta.helm.sh/release-name" $.Release.Name }}
  {{- $_ := set $annotations "meta.helm.sh/release-namespace" $.Release.Namespace }}
  {{- if include "licenselock.bindingsByHook" $ }}
    {{- $_ := set $annotations "licenselock.dev/applied-by-hook" "true" }}
    {{- /* The binding is not in this revision's manifest, so a rollback to it, or a prune, would delete the binding. */}}
    {{- $_ := set $annotations "helm.sh/resource-policy" "keep" }}
    {{- $_ := set $annotations "argocd.argoproj.io/sync-options" "Prune=false" }}
  {{- end }}
  {{- /* The kubelet would expand $(NAME) in an argument. */}}
  {{- $args = toJson $object | replace "$" `\u0024` | print "--binding=" | append $args }}
{{- end }}
{{- $forArgo := dict }}
{{- if include "licenselock.preparesDuringSync" $ }}
  {{- /* Without "hook-failed": if another object fails the sync, the Job must still finish, so that a retry finds the CRD. */}}
  {{- $forArgo = dict "argocd.argoproj.io/hook" "Sync" "helm.sh/hook-delete-policy" "before-hook-creation,hook-succeeded" }}
{{- end }}
{{ include "licenselock.hook" (dict
  "hookAnnotations" $forArgo
  "context" $
  "events" $events
  "name" $name
  "clusterName" (print (include "licenselock.clusterName" $) ":crd")
  "rules" (include "licenselock.rules" (list $ "prepare" "Role"))
  "clusterRules" (include "licenselock.rules" (list $ "prepare" "ClusterRole"))
  "deadline" 180
  "logs" "hook-failed"
  "pod" (include "licenselock.hookPod" (list $ "prepare-hook" $name $args))
) }}
{{- end }}
