{{/* Support for an admin who has only kubectl and the operator's image, and so runs our commands in its pod. */}}

{{/*
Variables that tell our program where an admin can run it. With them, a message that advises a command
gives it in full, as in `kubectl -n shop exec deploy/acme-licenselock -- licenselock doctor -n shop`.
*/}}
{{- define "licenselock.execVariables" -}}
- {name: LICENSELOCK_EXEC_NAMESPACE, valueFrom: {fieldRef: {fieldPath: metadata.namespace}}}
- {name: LICENSELOCK_EXEC_DEPLOYMENT, value: {{ include "licenselock.fullname" . | quote }}}
{{- end -}}

{{/*
The operator's flags, repeated as variables. A command that `kubectl exec` starts inherits the container's
variables but not its arguments, and it needs the same class, key and endpoint as the operator.
*/}}
{{- define "licenselock.flagVariables" -}}
{{- $variables := dict -}}
{{- $name := "" -}}
{{- range concat (include "licenselock.connectionArgs" . | fromYamlArray) (.Values.extraArgs | default list) -}}
  {{- $word := toString . -}}
  {{- if hasPrefix "--" $word -}}
    {{- $parts := trimPrefix "--" $word | splitn "=" 2 -}}
    {{- $name = printf "LICENSELOCK_%s" ($parts._0 | replace "-" "_" | upper) -}}
    {{- $_ := set $variables $name (contains "=" $word | ternary $parts._1 "true") -}}
  {{- else if $name -}}
    {{- $_ := set $variables $name $word -}}
  {{- end -}}
{{- end -}}
{{- /* Server-side apply refuses a variable that is named twice. */ -}}
{{- range .Values.extraEnv }}{{ $_ := unset $variables .name }}{{ end -}}
{{- range $name, $value := omit $variables "LICENSELOCK_CLUSTER_ID" }}
- {name: {{ quote $name }}, value: {{ quote $value }}}
{{- end }}
{{- end -}}

{{/*
The release's notes. Helm shows no subchart's notes, so they are kept in the operator's ConfigMap
too, and a parent's NOTES.txt can have them:
  {{ include "licenselock.notes" .Subcharts.licenselock }}
*/}}
{{- define "licenselock.notes" -}}
{{- $fullname := include "licenselock.fullname" . -}}
{{- $kubectl := printf "kubectl -n %s" .Release.Namespace -}}
{{- $exec := printf "%s exec deploy/%s -- licenselock" $kubectl $fullname -}}
{{- $all := .Values.clusterWide | ternary " -A" "" -}}
{{- $names := list -}}
{{- $keys := list -}}
{{- range include "licenselock.bindings" . | fromJson -}}
  {{- $names = append $names .name -}}
  {{- $keys = dig "credentialsRef" "name" "" .spec | append $keys -}}
{{- end -}}
{{- $bindings := join " " $names | default "NAME" -}}
licenselock serves LicenseBindings of class "{{ include "licenselock.className" . }}" in {{ .Values.clusterWide | ternary "all namespaces" (printf "the namespace %s" .Release.Namespace) }}.
{{- if .Values.emulator.enabled }}
It talks to the emulator: no real subscription is checked.
{{- end }}

See the licence, and the cause and the fix of any problem:
  {{ $kubectl }} get licensebindings{{ $all }}
  {{ $exec }} status {{ $bindings }}
Check the installation, and write a file for the vendor's support:
  {{ $exec }} doctor{{ $all }}
  {{ $exec }} doctor{{ $all }} --bundle - > support.json

In an emergency, these need no operator.
{{- if .Values.clusterWide }} For a binding elsewhere, change the namespace.{{ end }}
The operator does not run, or an uninstall waits for it:
  {{ $kubectl }} describe pods -l app.kubernetes.io/instance={{ .Release.Name }},app.kubernetes.io/name={{ include "licenselock.name" . }}
  {{ $kubectl }} logs deploy/{{ $fullname }}
  {{ $kubectl }} scale deploy/{{ $fullname }} --current-replicas 0 --replicas 1
New pods are refused. Where your licence terms allow it, stop enforcing ("suspend":false resumes), and wake the workloads:
  {{ $kubectl }} patch licensebindings {{ $bindings }} --type merge -p '{"spec":{"suspend":true}}'
  {{ $kubectl }} annotate replicasets,statefulsets,daemonsets --all --overwrite licenselock.dev/retry="$(date +%s)"
Pods are SchedulingGated. Let them start:
  {{ $kubectl }} get pods --field-selector status.phase=Pending -o name | xargs -r {{ $kubectl }} patch -p '{"spec":{"schedulingGates":[{"name":"licenselock.dev/license","$patch":"delete"}]}}'
A deleted binding does not go. Let it go, then unlink its subscription in the cloud console:
  {{ $kubectl }} patch licensebindings {{ $bindings }} --type merge -p '{"metadata":{"finalizers":null}}'
{{- with compact $keys | uniq }}
  {{ $kubectl }} patch secrets {{ join " " . }} --type merge -p '{"metadata":{"finalizers":null}}'
{{- end }}
{{- end -}}

{{/*
Annotations that tell the reader of a binding which Helm value defines it, and how to see the notes above.
Takes the context and the binding's key in the values.
*/}}
{{- define "licenselock.adviceAnnotations" -}}
{{- $context := first . -}}
{{- /* The base path, such as acme/charts/licenselock/templates, shows under which keys our values lie. */ -}}
{{- $charts := trimSuffix "/templates" $context.Template.BasePath | splitList "/charts/" | rest -}}
licenselock.dev/values-path: {{ concat $charts (list "bindings" (last . | replace "." "\\.")) | join "." | quote }}
licenselock.dev/help: kubectl -n {{ $context.Release.Namespace }} describe configmap {{ include "licenselock.fullname" $context }}
{{- end -}}
