# A product that is itself an operator. Without a licence, users cannot create another Database.
# The databases that exist keep running, can be edited and deleted, and get their failed pods replaced.
#
# The admission policy has to cover the resource. The chart sees to that for the bindings in its own
# values. For this one, install it with: --set 'admissionPolicy.resources={databases.acme.example.com}'
apiVersion: licenselock.dev/v1alpha1
kind: LicenseBinding
metadata:
  name: acme-db
spec:
  podSelector:
    matchLabels: { app: acme-db-operator }
  subscription:
    instanceId: f2e0example0database
    productIds: [f2e0example0product]
  enforcement:
    mode: Gate
    method: AdmissionPolicy
    resources: [databases.acme.example.com]
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: databases.acme.example.com
spec:
  group: acme.example.com
  scope: Namespaced
  names: { kind: Database, plural: databases }
  versions:
    - name: v1
      served: true
      storage: true
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              properties:
                replicas: { type: integer }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: acme-db-operator
spec:
  replicas: 1
  selector:
    matchLabels: { app: acme-db-operator }
  template:
    metadata:
      labels: { app: acme-db-operator }
    spec:
      containers:
        - name: operator
          image: registry.k8s.io/pause:3.10
