{{- if .Values.audit.enabled }}
{{- $labels := include "acme-web.labels" (list . "audit") -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ .Release.Name }}-audit
  labels:
    {{- $labels | nindent 4 }}
spec:
  selector:
    matchLabels:
      {{- $labels | nindent 6 }}
  template:
    metadata:
      labels:
        {{- $labels | nindent 8 }}
    spec:
      {{- include "acme-web.podSpec" . | nindent 6 }}
      containers:
        - name: audit
          {{- include "acme-web.container" . | nindent 10 }}
          command: [sh, -c, 'trap exit TERM; echo "This stands in for an audit service."; while sleep 5; do :; done']
{{- end }}
