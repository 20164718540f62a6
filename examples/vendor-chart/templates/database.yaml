{{- $labels := include "acme-web.labels" (list . "database") -}}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- /* A StatefulSet's name has at most 52 characters. */}}
  name: {{ .Release.Name | trunc 43 | trimAll "-." }}-database
  labels:
    {{- $labels | nindent 4 }}
spec:
  replicas: {{ .Values.database.replicas }}
  serviceName: {{ .Release.Name }}-database
  podManagementPolicy: Parallel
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
        - name: database
          {{- include "acme-web.container" . | nindent 10 }}
          command: [sh, -c, 'trap exit TERM; echo "This stands in for a database."; while sleep 5; do :; done']
