apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ .Release.Name }}-web
  labels:
    app.kubernetes.io/name: acme-web
    app.kubernetes.io/instance: {{ quote .Release.Name }}
    # Reported as unlocked if someone deletes the binding.
    licenselock.dev/required: "true"
spec:
  replicas: {{ .Values.replicas }}
  selector:
    matchLabels:
      app.kubernetes.io/name: acme-web
      app.kubernetes.io/instance: {{ quote .Release.Name }}
  template:
    metadata:
      labels:
        app.kubernetes.io/name: acme-web
        app.kubernetes.io/instance: {{ quote .Release.Name }}
    spec:
      {{- include "licenselock.schedulingGates" .Values.licenselock.bindings.web | nindent 6 }}
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: web
          image: {{ printf "%s/%s:%s" .Values.image.registry .Values.image.repository (toString .Values.image.tag) | quote }}
          ports:
            - {name: http, containerPort: 8080}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: license, mountPath: /etc/license, readOnly: true}
      volumes:
        - name: license
          secret:
            secretName: {{ .Release.Name }}-license
            # In Audit mode the product must start even if the operator has never run.
            optional: true
