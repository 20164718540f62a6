replicas: 1
worker:
  replicas: 1
report:
  schedule: '0 3 * * *'
image:
  registry: cr.yandex/crp0example0registry/
  repository: acme/acme-web/web
  tag: 1.28-alpine

# The edition reaches the product as ordinary variables. A container waits until they are there.
env:
  - name: PLAN
    valueFrom:
      secretKeyRef: { name: '{{ .Release.Name }}-license', key: plan }
  - name: MAX_USERS
    valueFrom:
      secretKeyRef: { name: '{{ .Release.Name }}-license', key: entitlement.maxUsers }

licenselock:
  # Marketplace looks for every image in this file, and rewrites it when the product is published.
  image:
    registry: cr.yandex/crp0example0registry/
    repository: acme/acme-web/licenselock
    tag: 0.4.0
  # The operator gets only the rights that the binding below needs.
  rbac:
    minimal: true

  # Marketplace's install form fills in the region and the three empty values: see deploy/marketplace.
  licenseManager:
    region: ru
  clusterId: ''
  credentials:
    serviceAccountKey: ''
  bindings:
    web:
      # Every pod of the release shares the one subscription: web, worker and the report's Jobs.
      podSelector:
        matchLabels: { app.kubernetes.io/instance: '{{ .Release.Name }}' }
      # Optional. It names the lock, so a release that began with this target alone keeps its lock.
      targetRef: { kind: Deployment, name: '{{ .Release.Name }}-web' }
      subscription:
        instanceId: ''
        # Any plan of the product counts, private offers included.
        productIds: [f2e0example0product]
      # When the subscription has ended, take another that the buyer has bought in its folder.
      replacementPolicy: SameFolder
      # Take over a lock that Marketplace, or a check like Yandex's sample, made for this cluster.
      adoptionPolicy: SameCluster
      # While there is no licence, the API server refuses new pods.
      enforcement: { mode: Gate, method: AdmissionPolicy }
      # The first that matches. With no templateIds, basic is every other plan.
      plans:
        - { name: pro, templateIds: [f2e0example0pro], entitlements: { maxUsers: '500' } }
        - { name: basic, entitlements: { maxUsers: '50' } }
      licenseSecretName: '{{ .Release.Name }}-license'
