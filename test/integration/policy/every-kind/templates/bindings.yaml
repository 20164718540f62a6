{{- range $name, $resources := dict "pods" list "objects" (list "caches.example.com" "regions.example.com") }}
---
apiVersion: licenselock.dev/v1alpha1
kind: LicenseBinding
metadata:
  name: {{ $.Release.Name }}-{{ $name }}
  namespace: {{ $.Release.Namespace }}
spec:
  className: {{ $.Values.className }}
  podSelector:
    matchLabels: {product: {{ $.Release.Name }}}
  {{- if ne $.Values.productNamespace $.Release.Namespace }}
  namespaceSelector:
    matchLabels: {kubernetes.io/metadata.name: {{ $.Values.productNamespace }}}
  {{- end }}
  subscription: {instanceId: {{ $.Release.Name }}-{{ $name }}-{{ $.Values.subscription }}}
  enforcement:
    mode: Gate
    method: AdmissionPolicy
    gracePeriod: 0s
    {{- with $resources }}
    resources: {{ toJson . }}
    {{- end }}
{{- end }}
