apiVersion: v1
kind: Service
metadata:
  {{- include "licenselock.metadata" (list . (printf "%s-metrics" (include "licenselock.fullname" .))) | nindent 2 }}
    app.kubernetes.io/component: operator
spec:
  clusterIP: None
  selector:
    {{- include "licenselock.operatorLabels" . | nindent 4 }}
  ports:
    - {name: metrics, port: 8080, targetPort: metrics}
