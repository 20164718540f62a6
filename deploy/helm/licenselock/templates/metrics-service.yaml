apiVersion: v1
kind: Service
metadata:
  {{- include "licenselock.metadata" (list . (printf "%s-metrics" (include "licenselock.fullname" .))) | nindent 2 }}
    app.kubernetes.io/component: operator
spec:
  clusterIP: None
  {{- /* Prometheus must keep scraping a pod that is not ready. Otherwise no alert could say that the operator is down. */}}
  publishNotReadyAddresses: true
  selector:
    {{- include "licenselock.operatorLabels" . | nindent 4 }}
  ports:
    - {name: metrics, port: 8080, targetPort: metrics}
