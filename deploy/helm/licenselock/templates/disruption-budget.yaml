{{- if .Values.podDisruptionBudget.enabled }}
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "licenselock.metadata" (list . (include "licenselock.fullname" .)) | nindent 2 }}
spec:
  {{- /* With these settings, `kubectl drain` is not blocked if there is only one replica, or if a replica keeps crashing. */}}
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "licenselock.operatorLabels" . | nindent 6 }}
{{- end }}
