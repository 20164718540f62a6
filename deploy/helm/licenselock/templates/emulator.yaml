{{- if .Values.emulator.enabled }}
{{- $name := printf "%s-emulator" (include "licenselock.fullname" .) }}
{{- $subscriptions := pick .Values.emulator "subscriptions" | toYaml }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "licenselock.keptMetadata" (list . $name) | nindent 2 }}
data:
  subscriptions.yaml: {{ toJson $subscriptions }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "licenselock.keptMetadata" (list . $name) | nindent 2 }}
spec:
  selector:
    {{- include "licenselock.selectorLabels" . | nindent 4 }}
    app.kubernetes.io/component: emulator
  ports:
    - {name: grpc, port: 8090, targetPort: grpc}
    - {name: http, port: 8091, targetPort: http}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "licenselock.keptMetadata" (list . $name) | nindent 2 }}
spec:
  replicas: 1
  selector:
    matchLabels:
      {{- include "licenselock.selectorLabels" . | nindent 6 }}
      app.kubernetes.io/component: emulator
  {{- /* The emulator keeps its locks in memory, so two pods at once would give different answers. */}}
  strategy: {type: Recreate}
  template:
    metadata:
      labels:
        {{- include "licenselock.podLabels" (list . dict "emulator") | nindent 8 }}
      annotations:
        {{- merge (dict "checksum/subscriptions" (sha256sum $subscriptions)) (include "licenselock.podAnnotations" . | fromJson) | toYaml | nindent 8 }}
    spec:
      automountServiceAccountToken: false
      {{- include "licenselock.podSpec" . | nindent 6 }}
      containers:
        - name: emulator
          {{- include "licenselock.container" . | nindent 10 }}
          args:
            - emulator
            - --subscriptions=/etc/licenselock/emulator/subscriptions.yaml
            - --grpc-bind-address=0.0.0.0:8090
            - --http-bind-address=0.0.0.0:8091
          ports:
            - {name: grpc, containerPort: 8090}
            - {name: http, containerPort: 8091}
          readinessProbe:
            tcpSocket: {port: grpc}
            periodSeconds: 2
          lifecycle:
            {{- /* When the namespace is deleted, the emulator stays a little longer, so that the operator can release its locks. */}}
            preStop:
              sleep: {seconds: 10}
          volumeMounts:
            - {name: subscriptions, mountPath: /etc/licenselock/emulator, readOnly: true}
      volumes:
        - name: subscriptions
          configMap:
            name: {{ quote $name }}
{{- end }}
