replicas: 1
worker:
  replicas: 1
database:
  replicas: 1
audit:
  enabled: false
report:
  schedule: '0 3 * * *'
image:
  registry: registry.yandexcloud.net/crp0example0registry/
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
    registry: registry.yandexcloud.net/crp0example0registry/
    repository: acme/acme-web/licenselock
    tag: 0.4.0
  # The operator gets only the rights that the binding below needs.
  rbac:
    minimal: true

  # Marketplace's install form fills in the region and the three empty values: see deploy/marketplace.
  # A buyer who leaves the subscription and the key empty gets the free plan.
  licenseManager:
    region: ru
  clusterId: ''
  credentials:
    serviceAccountKey: ''
  bindings:
    web:
      # Every pod of the release shares the one subscription, the report's Jobs included.
      podSelector:
        matchLabels: { app.kubernetes.io/instance: '{{ .Release.Name }}' }
        # Other software may use the same release name, so the selector names our parts too.
        matchExpressions:
          - key: app.kubernetes.io/name
            operator: In
            values: [acme-web, acme-worker, acme-database, acme-audit, acme-report]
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
      # After the grace period, the API server refuses the new pods of a limit that is exceeded.
      enforcement: { mode: Gate, method: AdmissionPolicy }
      # The price list. Community is free, for one replica. It also applies when a subscription has ended.
      freePlan:
        name: community
        entitlements: { maxUsers: '5' }
        limits:
          - name: replicas
            podSelector: { matchLabels: { app.kubernetes.io/name: acme-web } }
            unit: Pods
            max: 1
          - name: databases
            podSelector: { matchLabels: { app.kubernetes.io/name: acme-database } }
            unit: Pods
            max: 1
          - name: audit
            podSelector: { matchLabels: { app.kubernetes.io/name: acme-audit } }
            unit: Pods
            max: 0
      # The first entry that matches the subscription's plan applies.
      plans:
        # Enterprise has no limits, so it may run the audit service.
        - name: enterprise
          templateIds: [f2e0example0enterprise]
          entitlements: { maxUsers: '500' }
        # Standard allows three databases. With no templateIds, it stands for every other plan.
        - name: standard
          entitlements: { maxUsers: '50' }
          limits:
            - name: databases
              podSelector: { matchLabels: { app.kubernetes.io/name: acme-database } }
              unit: Pods
              max: 3
            - name: audit
              podSelector: { matchLabels: { app.kubernetes.io/name: acme-audit } }
              unit: Pods
              max: 0
      licenseSecretName: '{{ .Release.Name }}-license'
