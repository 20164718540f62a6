apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "licenselock.keptMetadata" (list . (include "licenselock.fullname" .)) | nindent 2 }}
{{- /* Helm does not print the notes of a subchart, so they are kept here for `kubectl describe configmap`. */}}
{{- $data := dict "NOTES.txt" (include "licenselock.notes" .) }}
{{- with include "licenselock.clusterId" . }}{{ $_ := set $data "clusterId" . }}{{ end }}
{{- with .Values.licenseManager.ca }}{{ $_ := set $data "ca.pem" . }}{{ end }}
{{- if .Values.emulator.enabled }}{{ $_ := set $data "emulator-token" "any-token-will-do" }}{{ end }}
data: {{ toJson $data }}
