{{- /*
Helm never upgrades crds/, and Helm 4 applies it over a newer version at install. So that copy is
lenient, and this hook applies the strict schema unless the cluster has seen a newer one. It also
sees an earlier removal of the release to its end, and applies the bindings that Helm cannot.
*/ -}}
{{- with $events := include "licenselock.prepareEvents" . }}
{{- $fullname := include "licenselock.fullname" $ }}
{{- $name := print $fullname "-prepare" }}
{{- $args := list "prepare" (print "--namespace=" $.Release.Namespace) (print "--class=" (include "licenselock.className" $)) (print "--deployment=" $fullname) }}
{{- if $.Values.crdHook.enabled }}{{ $args = append $args "--apply-crd" }}{{ end }}
{{- range include "licenselock.bindings" $ | fromJson }}
  {{- $object := include "licenselock.binding" (list $ .) | fromYaml }}
  {{- $annotations := $object.metadata.annotations }}
  {{- /* Helm takes over only an object that says that it is the release's. */}}
  {{- $_ := set $annotations "meta.helm.sh/release-name" $.Release.Name }}
  {{- $_ := set $annotations "meta.helm.sh/release-namespace" $.Release.Namespace }}
  {{- if include "licenselock.bindingsByHook" $ }}
    {{- $_ := set $annotations "licenselock.dev/applied-by-hook" "true" }}
    {{- /* A rollback to this revision would delete it, since it is not in this manifest. */}}
    {{- $_ := set $annotations "helm.sh/resource-policy" "keep" }}
  {{- end }}
  {{- /* The kubelet would expand $(NAME) in an argument. */}}
  {{- $args = toJson $object | replace "$" `\u0024` | print "--binding=" | append $args }}
{{- end }}
{{ include "licenselock.hook" (dict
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
