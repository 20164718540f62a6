# A free plan and two paid editions. With no subscription named, it needs no key and makes no call.
# It needs the admission policy: the plain manifest has it, and so has the chart with admissionPolicy.enabled.
apiVersion: licenselock.dev/v1alpha1
kind: LicenseBinding
metadata:
  name: wiki
spec:
  podSelector:
    matchLabels: { product: wiki }
  subscription:
    # To move to a paid edition, add its instanceId.
    productIds: [f2e0example0product]
  enforcement: { mode: Gate, method: AdmissionPolicy }
  freePlan:
    name: community
    # With `duration: 30d`, this plan would be a trial.
    limits:
      - { name: replicas, unit: Pods, max: 1 }
  plans:
    - { name: enterprise, templateIds: [f2e0example0enterprise] }
    - name: standard # every other plan
      limits:
        - { name: replicas, unit: Pods, max: 3 }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: wiki
spec:
  replicas: 1
  selector:
    matchLabels: { product: wiki }
  template:
    metadata:
      labels: { product: wiki }
    spec:
      containers:
        - name: wiki
          image: registry.k8s.io/pause:3.10
