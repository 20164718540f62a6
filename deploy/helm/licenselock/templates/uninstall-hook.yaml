{{- /*
Makes `helm uninstall` wait until the locks are released, and releases them itself if the operator is
not running. It is a post-delete hook. If a pre-delete hook failed, Helm would leave the release in the
state "uninstalling", and its name could not be used again.

Argo CD gets no such hook. It waits for the bindings by itself, and some versions fail on a delete hook.
*/ -}}
{{- if and .Values.drainHook.enabled (include "licenselock.seesCluster" .) }}
{{- $fullname := include "licenselock.fullname" . }}
{{- $name := print $fullname "-uninstall" }}
{{- $timeout := int .Values.drainHook.timeoutSeconds }}
{{- $scope := .Values.clusterWide | ternary "--all-namespaces" (print "--namespace=" .Release.Namespace) }}
{{- $args := list "drain" (print "--own-deployment=" $fullname) $scope (printf "--timeout=%ds" $timeout) }}
{{- $args = include "licenselock.connectionArgs" . | fromYamlArray | concat $args }}

{{- $pod := include "licenselock.hookPod" (list . "uninstall-hook" $name $args) | fromYaml }}
{{- $container := first $pod.spec.containers }}
{{- /*
The hook must serve the same namespaces and reach the License Manager in the same way as the operator,
so it is given the operator's arguments, with extraArgs. They go into a variable because `drain` does
not take every flag of `run`. That variable comes last, so that the kubelet can expand $(NAME) in it.
*/}}
{{- $operatorArgs := dict "name" "LICENSELOCK_OPERATOR_ARGS" "value" (include "licenselock.operatorArgs" . | fromYamlArray | toJson) }}
{{- $_ := set $container "env" (concat (include "licenselock.clusterIdVariable" . | fromYamlArray) $container.env (list $operatorArgs)) }}
{{- $_ := set $container "volumeMounts" (include "licenselock.connectionMounts" . | fromYamlArray) }}
{{- $_ := set $pod.spec "volumes" (include "licenselock.connectionVolumes" . | fromYamlArray) }}
{{- /* The ConfigMap and the Secret are optional: an operator that has finished its removal has deleted them. */}}
{{- range $pod.spec.volumes }}{{ $_ := set (.configMap | default .secret) "optional" true }}{{ end }}
{{- /* With workload identity, the hook asks for a token of the same cloud account as the operator. */}}
{{- $identity := "yandex.cloud/federated-yc-service-account-id" }}
{{- $accountAnnotations := pick (.Values.serviceAccount.annotations | default dict) $identity }}
{{- with .Values.credentials.workloadIdentity.serviceAccountId }}{{ $_ := set $accountAnnotations $identity (trim .) }}{{ end }}
{{ include "licenselock.hook" (dict
  "accountAnnotations" $accountAnnotations
  "context" .
  "events" "post-delete"
  "name" $name
  "clusterName" (print (include "licenselock.clusterName" .) ":uninstall")
  "rules" (include "licenselock.roleRules" .)
  "clusterRules" (include "licenselock.clusterRules" .)
  "deadline" (add $timeout 60)
  "logs" "hook-succeeded,hook-failed"
  "pod" (toYaml $pod)
) }}
{{- end }}
