apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "licenselock.metadata" (list . (include "licenselock.fullname" .)) | nindent 2 }}
{{- $data := dict }}
{{- with include "licenselock.clusterId" . }}{{ $_ := set $data "clusterId" . }}{{ end }}
{{- with .Values.licenseManager.ca }}{{ $_ := set $data "ca.pem" . }}{{ end }}
{{- if .Values.emulator.enabled }}{{ $_ := set $data "emulator-token" "any-token-will-do" }}{{ end }}
data: {{ toJson $data }}
