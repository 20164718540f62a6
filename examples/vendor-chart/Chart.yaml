apiVersion: v2
name: acme-web
description: An example product whose workloads share one subscription
type: application
version: 1.2.0
appVersion: 1.0.0
kubeVersion: '>=1.30.0-0'
dependencies:
  - name: licenselock
    version: 0.4.0
    # `licenselock init` would copy that chart to charts/licenselock, as Marketplace wants it.
    repository: file://../../deploy/helm/licenselock
