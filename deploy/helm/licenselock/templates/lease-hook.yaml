{{- /*
The operator creates its Lease, so Helm would leave it behind. As a hook that is deleted before and
after it "runs", it goes with the release, and an install cannot race the operator to create it.
*/ -}}
apiVersion: coordination.k8s.io/v1
kind: Lease
metadata:
  {{- include "licenselock.metadata" (list . (include "licenselock.leaseName" .)) | nindent 2 }}
  annotations:
    helm.sh/hook: post-delete
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
