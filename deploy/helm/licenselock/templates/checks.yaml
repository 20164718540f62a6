{{- /* Renders nothing. It refuses bad values that values.schema.json cannot detect, or could report only with an obscure message. */ -}}
{{- $credentials := .Values.credentials -}}
{{- $sources := list $credentials.serviceAccountKey $credentials.existingSecret.name $credentials.workloadIdentity.serviceAccountId | compact -}}
{{- $choices := "credentials.serviceAccountKey, credentials.existingSecret.name and credentials.workloadIdentity.serviceAccountId" -}}
{{- $needsCredentials := empty .Values.bindings -}}

{{- range $name, $binding := .Values.bindings -}}
  {{- if $binding -}}
    {{- $onlyClaims := and $binding.subscription.claim (not (include "licenselock.method" $binding)) -}}
    {{- if not (or $binding.targetRef $binding.podSelector $onlyClaims) -}}
      {{- fail (printf "licenselock: bindings.%s needs a podSelector, a targetRef or both" $name) -}}
    {{- end -}}
    {{- $named := pick $binding.subscription "instanceId" "folderId" "claim" | values | compact | len -}}
    {{- if or (gt $named 1) (not (or $named $binding.freePlan)) -}}
      {{- fail (printf "licenselock: set exactly one of instanceId, folderId and claim in bindings.%s.subscription" $name) -}}
    {{- end -}}
    {{- /* A free plan with no subscription makes no call, and so needs no key. */ -}}
    {{- if and $named (not $binding.credentialsRef) -}}
      {{- $needsCredentials = true -}}
      {{- if $.Values.requireCredentialsRef -}}
        {{- fail (printf "licenselock: bindings.%s needs a credentialsRef, since requireCredentialsRef is on" $name) -}}
      {{- end -}}
    {{- end -}}
  {{- end -}}
{{- end -}}

{{- if gt (len $sources) 1 -}}
  {{- fail (printf "licenselock: set only one of %s" $choices) -}}
{{- end -}}
{{- if and $needsCredentials (not (or $sources .Values.emulator.enabled .Values.requireCredentialsRef)) -}}
  {{- fail (printf "licenselock: no credentials: set one of %s, or try it with emulator.enabled" $choices) -}}
{{- end -}}
{{- /* Going back to a free plan releases the lock, and the release needs the key one last time. */ -}}
{{- if and .Release.IsUpgrade (not (or $sources .Values.emulator.enabled)) -}}
  {{- range (include "licenselock.liveBindings" . | fromJson).items -}}
    {{- if and (dig "status" "locks" list .) (not .spec.credentialsRef) -}}
      {{- fail (printf "licenselock: the binding %s still has subscription %s locked, and these values have no credentials to release it with. Upgrade with the subscription removed and the credentials kept, and remove the credentials in a second upgrade" .metadata.name (first .status.locks).instanceId) -}}
    {{- end -}}
  {{- end -}}
{{- end -}}

{{- with $credentials.serviceAccountKey -}}
  {{- /* This check is loose on purpose, because the operator also accepts a key in UTF-16 or in base64. */ -}}
  {{- $text := toString . | replace "\x00" "" -}}
  {{- if not (regexMatch "private_?[kK]ey" (print $text (regexReplaceAll "[^A-Za-z0-9+/=]" $text "" | b64dec))) -}}
    {{- fail "licenselock: credentials.serviceAccountKey has no private_key: pass the JSON of an authorized key, with --set-file if it is in a file" -}}
  {{- end -}}
{{- end -}}

{{- if and .Values.emulator.enabled .Values.licenseManager.endpoint -}}
  {{- fail "licenselock: set only one of emulator.enabled and licenseManager.endpoint" -}}
{{- end -}}

{{- if and (include "licenselock.bindingsByHook" .) (compact (values .Values.bindings)) (not .Values.crdHook.enabled) -}}
  {{- fail "licenselock: the cluster lacks the LicenseBinding CRD, and crdHook.enabled is off: turn it on, or ask the cluster's admin to run `helm show crds CHART | kubectl apply --server-side --field-manager=helm -f -` with this chart as CHART. Then upgrade again" -}}
{{- end -}}

{{- /* A release may embed this chart twice. All charts share the .Release object, so each copy records its names there to find a clash. */ -}}
{{- $fullname := include "licenselock.fullname" . -}}
{{- $here := trimSuffix "/templates" .Template.BasePath -}}
{{- $bindings := include "licenselock.bindings" . | fromJson -}}
{{- $taken := get .Release "licenselockNames" | default dict -}}
{{- $_ := set .Release "licenselockNames" $taken -}}
{{- $wanted := dict (print "the operator " $fullname) "set nameOverride for one of them (if that one runs already, also set its className to the present one)" -}}
{{- range $bindings -}}
  {{- $_ := set $wanted (print "the binding " .name) (printf "set bindings.%s to null for one of them, and repeat its content under another key" .key) -}}
{{- end -}}
{{- $clashes := list -}}
{{- range $name, $advice := $wanted -}}
  {{- with get $taken $name -}}
    {{- $clashes = printf "%s and %s would both make %s: %s." . $here $name $advice | append $clashes -}}
  {{- end -}}
  {{- $_ := set $taken $name $here -}}
{{- end -}}
{{- with $clashes }}{{ join " " . | print "licenselock: " | fail }}{{ end -}}

{{- /* A binding's class cannot change. Helm would update the operator first and then fail on the binding, which no operator would serve. */ -}}
{{- $className := include "licenselock.className" . -}}
{{- $names := list -}}
{{- range $bindings }}{{ $names = append $names .name }}{{ end -}}
{{- $served := "" -}}
{{- if .Release.IsUpgrade -}}
  {{- range include "licenselock.liveObject" (list . "apps/v1" "Deployment" "") | fromJson | dig "spec" "template" "spec" "containers" list -}}
    {{- range .args }}{{ if hasPrefix "--class=" . }}{{ $served = trimPrefix "--class=" . }}{{ end }}{{ end -}}
  {{- end -}}
{{- end -}}
{{- $isLeft := and $served (ne $served $className) -}}
{{- range (include "licenselock.bindingsIn" (list . (and $isLeft .Values.clusterWide | empty | ternary .Release.Namespace "")) | fromJson).items -}}
  {{- $class := dig "spec" "className" "default" . -}}
  {{- $isOurs := and (eq .metadata.namespace $.Release.Namespace) (has .metadata.name $names) -}}
  {{- if and (ne $class $className) (or $isOurs (and $isLeft (eq $class $served))) -}}
    {{- fail (printf "licenselock: these values give the class %s, but the binding %s/%s has the class %s, which cannot change. Set className to %s, or delete the bindings of that class first, which releases their locks" $className .metadata.namespace .metadata.name $class $class) -}}
  {{- end -}}
{{- end -}}
