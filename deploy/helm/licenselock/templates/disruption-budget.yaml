{{- if .Values.podDisruptionBudget.enabled }}
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "licenselock.metadata" (list . (include "licenselock.fullname" .)) | nindent 2 }}
spec:
  {{- /* Neither a single replica nor a crashing one may block a node's drain. */}}
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "licenselock.operatorLabels" . | nindent 6 }}
{{- end }}
