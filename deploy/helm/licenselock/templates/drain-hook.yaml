{{- /* Helm deletes the operator before the bindings, which would leave their locks held for ever. */ -}}
{{- if .Values.drainHook.enabled }}
{{- $fullname := include "licenselock.fullname" . }}
apiVersion: batch/v1
kind: Job
metadata:
  {{- include "licenselock.metadata" (list . (printf "%s-drain" $fullname)) | nindent 2 }}
  annotations:
    helm.sh/hook: pre-delete
    {{- /* A failed Job stays, for Helm versions that do not print its log. */}}
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
    helm.sh/hook-output-log-policy: hook-failed
spec:
  backoffLimit: 0
  {{- /* Bounds a pod that never starts, too. */}}
  activeDeadlineSeconds: {{ add .Values.drainHook.timeoutSeconds 60 }}
  ttlSecondsAfterFinished: 86400
  template:
    metadata:
      labels:
        {{- include "licenselock.podLabels" (list . "drain-hook") | nindent 8 }}
      {{- with .Values.podAnnotations }}
      annotations:
        {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      {{- /* The operator's own, since workload identity is tied to it. */}}
      serviceAccountName: {{ quote $fullname }}
      restartPolicy: Never
      {{- include "licenselock.podSpec" . | nindent 6 }}
      containers:
        - name: drain
          {{- include "licenselock.container" . | nindent 10 }}
          args:
            - drain
            {{- include "licenselock.connectionArgs" . | nindent 12 }}
            - {{ .Values.clusterWide | ternary "--all-namespaces" (printf "--namespace=%s" .Release.Namespace) }}
            - --timeout={{ int .Values.drainHook.timeoutSeconds }}s
            - --yes
          env:
            {{- include "licenselock.connectionEnv" . | nindent 12 }}
          volumeMounts:
            {{- include "licenselock.connectionMounts" . | nindent 12 }}
      volumes:
        {{- /* An install that failed for want of its Secret must still be able to roll back. */}}
        {{- include "licenselock.connectionVolumes" (list . true) | nindent 8 }}
{{- end }}
